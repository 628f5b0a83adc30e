"""Importing a file that a test spells out."""


def imported(ledger, what, content, name=None, options=""):
    return ledger(f"import {what} {ledger.file(content, name)} {options}")


def kinds(answer):
    return [each["kind"] for each in answer["cautions"]]
