"""B3's manual, section 1.1: the float is what the issuer declared to CVM, class by class."""

from fractions import Fraction

from domain.errors import Refusal
from domain.free_float.holders import Category
from domain.free_float.ownership import Judgement, Ownership, Ruling, Stake, Unit

OFF_MARKET: tuple[Category, ...] = ("control_shareholder", "control_trust", "treasury")
# The two tables of one Reference Form are often struck on different days.
TOLERANCE = Fraction(1, 100)


def judge(ownership: Ownership) -> Judgement:
    doubt = contradiction(ownership)
    doubt = doubt and f"{doubt}; record a new declaration, or a committee's `factor override`"
    if doubt and (ownership.declared or 0) > ownership.outstanding:
        raise Refusal(doubt)
    floats = [] if ownership.declared is None else [ownership.declared]
    notes = []
    if ownership.unit:
        floats.append(units_floating(ownership.unit))
        notes.append("1.1: as many units as the floating common and preferred shares can make")
    if not floats:
        raise Refusal("no float is declared; import its CVM filing or a float_shares column")
    shares = max(min(floats) - ownership.in_units, 0)
    if ownership.in_units:
        notes.append(f"{ownership.in_units:,} floating shares are counted in the issuer's units")
    factor = ownership.declared_factor if shares == ownership.declared else None
    # A unit's count is of those now assembled, and more can be assembled from floating shares.
    if ownership.shares:
        factor = min(Fraction(shares, ownership.shares), Fraction(1))
    return Judgement(factor, shares, rule_on_holders(ownership), notes, doubt=doubt)


def rule_on_holders(ownership: Ownership) -> list[Ruling]:
    return [_ruling(stake) for stake in ownership.stakes]


def units_floating(unit: Unit) -> int:
    pairs = zip(unit.floats, unit.recipe, strict=True)
    return min(floating // each for floating, each in pairs if each)


def contradiction(ownership: Ownership) -> str | None:
    """A declared float may be less than the holder table allows, but not more."""
    declared, shares = ownership.declared, ownership.shares
    if declared is None or shares is None:
        return None
    if declared > shares:
        return f"the declared float of {declared:,} is above the {shares:,} shares outstanding"
    held = sum(stake.shares for stake in ownership.stakes if stake.is_any(OFF_MARKET))
    if declared + held > shares * (1 + TOLERANCE):
        return (
            f"the declared float of {declared:,} contradicts the holder table, in which "
            f"controllers and treasury hold {held:,} of {shares:,} shares"
        )
    return None


def _ruling(stake: Stake) -> Ruling:
    if stake.is_any(OFF_MARKET):
        return Ruling(stake, True, "b3 1.1: outside the float that the issuer declares")
    return Ruling(stake, False, "b3 1.1: not judged; the issuer's declaration counts")
