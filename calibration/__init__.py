"""How often each p-value and confidence limit errs on nulls made from real recordings.

Run ``python -m calibration --help``. Every file in ``cases`` is found by itself.
"""
