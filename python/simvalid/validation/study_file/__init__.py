"""A study described in TOML, or by the same keys from the command line."""

from simvalid.validation.study_file._build import read_study, study_from

__all__ = ["read_study", "study_from"]
