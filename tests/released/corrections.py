"""Where today's results differ from a release's, and why. An entry that is not needed fails.

Each gives the calls, the facts and the reason, and applies to every release unless it names one.
A failing call prints the names of its facts. A call that 0.1 and 0.2 both ran is held to the
numbers of 0.2, however broad an entry for 0.1 may be.
"""

from tests.released.behaviour import Correction

INTERVALS = "*ci_lower | *ci_upper | *p_value | *band_lower | *band_upper"
BY_T = "*/cycles/* | *periods*/* | */population of crossovers/*"
OWN_VARIANCE = ("arms/*", "mean*", "ratio*")
SPREAD = ("std_error", "ci_lower", "ci_upper", "p_value")

CORRECTIONS = [
    Correction(
        "compared/*/intervention | compared/*/regime | compared/*/summary",
        "*",
        "A function that compared a column with its text never matched.",
        release="0.2",
    ),
    Correction(
        "*/population with a shared coin/*",
        f"*std_error | {INTERVALS} | *simultaneous_*",
        "What a shared coin adds to a population's variance was added to the effect alone.",
    ),
    Correction(
        f"{BY_T} | command/estimate, crossover | trial/crossover | stored/0.2/*",
        "*to_frame/ipw*/* | *quantities/ipw*/* | *rows/influence/*",
        "Under t on the periods, ipw was a copy of the effect, and the influence curve was AIPW's.",
    ),
    Correction(
        f"{BY_T}",
        "*settings/among",
        "Under t on the periods, among was reported as all.",
    ),
    Correction(
        "sequence/shared coin/* | density/shared coin/*",
        "*diagnostics/randomization/* | *trust | warns/RandomizationWarning",
        "A sequence's check of a stated coin counted a shared draw once for each unit.",
    ),
    Correction(
        "sequence/chosen/* | density/chosen/* | anytime/*/binary",
        "*trust",
        "Sequences and confidence sequences lacked some of the checks that an effect gets.",
    ),
    Correction(
        "*/population with periods/* | arms/periods of units by tmle/*",
        "*",
        "Under a coin, comparing a few periods within each of many units took in carry-over.",
    ),
    Correction(
        f"{BY_T} | command/estimate, held | stored/0.2/periods",
        " | ".join(f"*{row}/{column}" for row in OWN_VARIANCE for column in SPREAD)
        + " | std_error | p_value | conf_int/* | to_dict/std_error | to_dict/ci_* | to_dict/p_*",
        "Under t on the periods, each arm's mean and their ratio took the pooled variance.",
    ),
    Correction(
        "*shared coin/*",
        "*trust | *diagnostics/*_autocorrelation/* | warns/AutocorrelationWarning",
        "A shared coin is allowed for, and so a note. Autocorrelation is measured between draws.",
    ),
    Correction(
        "*shared coin/* | *units*/* | cells/*/unit | command/estimate, units",
        "*diagnostics/drift/* | warns/DriftWarning",
        "Drift ran from one unit on to the next, and not through time.",
    ),
    Correction(
        "*/many recognised periods/missing outcomes",
        "diagnostics/missed_by_arm/passed | to_dict/diagnostics/missed_by_arm/passed | warns/Data*",
        "The test of missed outcomes doubted one sound trial in twenty.",
    ),
    Correction(
        "effect/population/forward, weighted, delay",
        "*trust",
        "Under a coin, a poor outcome model or one extreme row is a note, and no doubt.",
    ),
    Correction(
        "effect/units/* | rule/units/* | */chosen/rich context | arms/chosen/bounds | "
        "command/estimate, horizon | command/estimate, reading",
        "*trust",
        "Estimated probabilities that lie only a little beyond their bound are a note.",
    ),
    Correction(
        "sequence/* | density/*",
        "*trust",
        "Under a coin, from ten blocks that follow a regime the interval is only wide.",
    ),
    Correction(
        "*periods*/* | stored/0.2/periods",
        "*diagnostics/carryover/* | warns/CarryoverWarning | *trust",
        "Under a coin, an effect that is greater late in its own period was taken for carry-over.",
    ),
]

# What version 0.2 changed.
CORRECTIONS += [
    Correction(
        "cells/one unit/* | cells/mixed durations/* | cells/clock times/* | cells/scores/* | "
        "cells/time objects/* | cells/ticks/* | cells/date*/pre_treatment | trial/adaptive",
        "*",
        "Amounts, times, ticks and dates are numbers, where they were labels.",
        release="0.1",
    ),
    Correction(
        "compared/*",
        "modifiers/* | settings/context_columns",
        "As a modifier, a column of amounts or times has a slope, not a row for each label.",
        release="0.1",
        may_go=True,
    ),
    Correction(
        "cells/timedeltas/outcome | durations/bounds of either unit",
        "*",
        "A duration is in minutes, where it was in seconds.",
        release="0.1",
    ),
    Correction(
        "file/labels.dta | file/synonym of a labelled code | file/date for a header",
        "settings/control | settings/treated | settings/outcome",
        "Treatments go by their value labels, and a header that is a date has no time.",
        release="0.1",
    ),
    Correction(
        "effect/* recognised periods/plain | effect/* recognised periods/binary | "
        "effect/* recognised periods/missing outcomes | effect/* recognised periods/intervention | "
        "command/estimate, held",
        "*",
        "A held treatment is analysed by period, since its rows are not separate draws.",
        release="0.1",
    ),
    Correction(
        "effect/few recognised periods/* | effect/many recognised periods/missing outcomes | "
        "command/estimate, held",
        "*diagnostics/* | *learners/* | *settings/*_learner/*",
        "Models that an analysis by period does not fit have no learners and no checks.",
        release="0.1",
        may_go=True,
    ),
    Correction(
        "*/shared coin/*",
        "*",
        "Rows that share a draw are held out together, and count once in the variance.",
        release="0.1",
    ),
    Correction(
        "rule/*units/* | anytime/*units/*",
        "*",
        "Going forward, the rows of several units arrive by time, not unit after unit.",
        release="0.1",
    ),
    Correction(
        "sequence/coin/censored | density/coin/censored",
        "*",
        "A last block whose rows stop at a censoring flag is censored, not incomplete.",
        release="0.1",
        may_go=True,
    ),
    Correction(
        "sequence/*/rich context",
        "*",
        "Each treatment of a block has its own row's summaries in its history.",
        release="0.1",
    ),
    Correction(
        "sequence/chosen/bounds",
        "*",
        "A stated bound applies to the product of the chances alone, as in ltmle.",
        release="0.1",
    ),
    Correction(
        "sequence/* | density/*",
        "*",
        "A logistic fit that nearly separates the outcomes stops at a slightly different point.",
        release="0.1",
        within=1e-5,
    ),
    Correction(
        "stored/0.1/*",
        "*status/*",
        "The lasso that models a missed outcome stops at a slightly different point.",
        release="0.1",
        within=1e-3,
    ),
    Correction(
        "*",
        INTERVALS,
        "Intervals stay within what the quantity can be, and under a fair coin t has N - 2 df.",
        release="0.1",
    ),
    Correction(
        "*",
        "*diagnostics/drift/* | *diagnostics/*_calibration/* | warns/CalibrationWarning",
        "The checks of drift and calibration no longer take noise in the weights for a fault.",
        release="0.1",
    ),
    Correction(
        "stored/0.1/*",
        "*status/to_frame/versus_*/std_error | *status/to_frame/mean_always/std_error | "
        "*status/to_frame/mean_never/std_error",
        "The variance of a comparison allows for the arm that the rule avoids.",
        release="0.1",
    ),
    Correction(
        "effect/*/missing, delays",
        "delays/1/*",
        "A later outcome's chance of being recorded depends on its own row's context.",
        release="0.1",
    ),
    Correction(
        "power/pilot/missing outcomes",
        "std_error",
        "A plan allows for the pilot's share of missed outcomes.",
        release="0.1",
    ),
    Correction(
        "compat/tstmleSI | compat/tstmleOPT | compat/tstmleMI",
        "*",
        "A seed gives the folds that R draws from it.",
        release="0.1",
    ),
]
