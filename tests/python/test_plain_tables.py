"""A plain table is read whole. BLOCKPROX_TABLES says how many are tried."""

import os
import warnings
from collections import Counter

import blockprox
import numpy as np
from plain_tables import write_table


def outcome_of(table, path):
    def read(**options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                values = np.asarray(blockprox.read(path, **options))
            except ValueError as refusal:
                return False, str(refusal)
        is_whole = values.shape == table.frame.shape and np.allclose(values, table.frame, 1e-14, 0, True)
        return is_whole, "\n".join(str(each.message) for each in caught)

    is_whole, messages = read()
    if is_whole:
        return "whole"
    questions = table.open_questions()
    if not questions:
        return f"misread, though nothing is open: {messages}"
    advice = {}
    # Once the header is settled, the first column may still be open.
    while offered := {key: True for key in questions.keys() - advice if f"{key}=True" in messages}:
        advice |= offered
        is_whole, messages = read(**advice)
        if is_whole:
            return "whole on advice"
    return f"misread, with no advice that works on {list(questions)}: {messages}"


def test_a_table_is_read_whole_or_is_ambiguous_and_gets_advice_that_works(tmp_path):
    outcomes, faults = Counter(), []
    for seed in range(int(os.environ.get("BLOCKPROX_TABLES", "1500"))):
        table, path = write_table(seed, tmp_path)
        outcome = outcome_of(table, path)
        outcomes[outcome.partition(":")[0]] += 1
        outcomes["ambiguous"] += bool(table.open_questions())
        if outcome.startswith("misread"):
            faults.append(f"{path}: {outcome}")
    print(dict(outcomes))
    assert not faults, "\n".join(faults)
