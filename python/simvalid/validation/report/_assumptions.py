"""What each method takes for granted, for the page."""

from simvalid.validation.inference import (
    BETWEEN_RUNS,
    CORRELATED,
    INDEPENDENT,
    ONE_READING,
    STATED,
    WITH_GROUPS,
)

_FMMT = "The Fourier maximum modulus test takes"
ASSUMPTIONS = {
    BETWEEN_RUNS: (
        "Each run's mean difference is tested in about eight parts of the domain. Runs are taken "
        "as independent and those means as normal; within a run, errors may be correlated in any "
        "way. An error common to all runs counts against the simulation unless it is stated."
    ),
    WITH_GROUPS: (
        f"{_FMMT} runs as independent, with errors as likely to have either sign. An error "
        "common to all runs counts against the simulation."
    ),
    STATED: f"{_FMMT} the errors to be as the budget says, and its sources as independent.",
    CORRELATED: (
        f"{_FMMT} the noise to forget within 1/25 of the domain. What is slower counts against "
        "the simulation."
    ),
    INDEPENDENT: f"{_FMMT} the errors as independent, and as likely to have either sign.",
    ONE_READING: "Its error is taken as normal.",
}
