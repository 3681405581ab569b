"""What each method takes for granted, for the page."""

from simvalid.validation.inference import (
    BETWEEN_CASES,
    BETWEEN_RUNS,
    CASES_BETWEEN_RUNS,
    CORRELATED,
    INDEPENDENT,
    ONE_MORE_MEMBER,
    ONE_READING,
    STATED,
    STATED_CASES,
    U_POOLING,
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
    BETWEEN_CASES: (
        "The mean difference, its mean share of the prediction and its trend with the prediction "
        "are tested. Labels are taken as independent, and rows that share one may be correlated "
        "in any way. The order of the rows plays no part."
    ),
    CASES_BETWEEN_RUNS: (
        "The runs are taken as independent, and their errors as normal; within a run, errors may "
        "be correlated in any way. The order of the rows plays no part."
    ),
    STATED_CASES: (
        "The mean difference, its trend with the prediction, the scatter and the worst case are "
        "tested against normal errors as the budget has them. The order of the rows plays no part."
    ),
    ONE_MORE_MEMBER: (
        "Whole runs are taken as independent draws from the law of the members, once those have "
        "the measurements' errors too. The runs are compared with as many curves chosen at random, "
        "in their level, their shape and their distance from the middle."
    ),
    U_POOLING: (
        "Each reading's rank among its members is tested for being uniform, with ties broken at "
        "random. Neighbouring readings may depend on each other, and count for as many as are "
        "independent. Noise that is not stated counts against the ensemble."
    ),
    ONE_READING: "Its error is taken as normal.",
}
