"""Who has the last word on a hazard: its own telegram, the snapshot or the old format."""

from handlers.codes import OWN_TYPE
from handlers.registry import SNAPSHOT
from worker.tracking.state import Statement

OLD_FORMAT = "VPWW54"

# A snapshot is compiled some time before it is stamped, and cannot know what came in between.
# Chosen, not measured: a minute for the report time's rounding, and two for compiling. Too long
# delays the repair of a missed lift by a cycle, and too short would give a false all-clear.
SNAPSHOT_LAG_SECONDS = 180


def deciding_type(
    statements: dict[str, Statement], listed_by: dict[str, str], hazard_key: str
) -> str | None:
    """The telegram type whose statement holds for a hazard, or None if none does."""
    old, snapshot = statements.get(OLD_FORMAT), statements.get(SNAPSHOT)
    fallback = OLD_FORMAT if old and old.speaks_for(hazard_key) else None
    if hazard_key == "flood":
        return fallback
    source = OWN_TYPE.get(hazard_key, "")
    if source not in statements:
        source = listed_by.get(hazard_key, "")
    own = statements.get(source)
    if own and own.speaks_for(hazard_key):
        is_repaired = (
            snapshot and snapshot.speaks_for(hazard_key) and _overrules(snapshot, own, hazard_key)
        )
        return SNAPSHOT if is_repaired else source
    # An unknown kind may, like flood, be one that only the old format has.
    is_only_old = hazard_key not in OWN_TYPE and old and hazard_key in old.hazards
    if (
        snapshot
        and snapshot.speaks_for(hazard_key)
        and (hazard_key in snapshot.hazards or not is_only_old)
    ):
        return SNAPSHOT
    # The old format folds landslide into rain, so its rain would repeat VPWW56.
    if hazard_key == "landslide" or (hazard_key == "rain" and "VPWW56" in statements):
        return None
    return fallback


def _overrules(snapshot: Statement, own: Statement, hazard_key: str) -> bool:
    if own.arrived:
        return snapshot.issued - SNAPSHOT_LAG_SECONDS > own.arrived
    theirs, ours = snapshot.as_of(hazard_key), own.as_of(hazard_key)
    if theirs == ours:
        # Within one report minute, the snapshot wins only once it must have seen the telegram.
        return snapshot.issued - SNAPSHOT_LAG_SECONDS > own.sent
    # A correction is sent long after its report time, so silence is weighed against both times.
    is_gone = hazard_key not in snapshot.hazards and snapshot.known_until > max(ours, own.sent)
    return theirs > ours or is_gone
