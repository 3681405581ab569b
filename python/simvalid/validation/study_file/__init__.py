"""A study described in TOML, or by the same keys from the command line."""

from simvalid.validation.study_file._build import read_study, study_from
from simvalid.validation.study_file._files import READING_KEYS

__all__ = ["READING_KEYS", "read_study", "study_from"]
