"""`holoscope demo`: the streaming pipeline on generated traffic, checked against the truth."""

from __future__ import annotations

import logging
from typing import TYPE_CHECKING, Annotated

import typer

from stream.cli.output import Output, announce_compiling, with_output_options

if TYPE_CHECKING:
    from stream.alerts import Alert
    from stream.traffic import PlantedRing

__all__ = ["demo"]

log = logging.getLogger(__name__)

DAY = 86_400
EVENTS = 100_000
DAYS = 40
WINDOW_DAYS = 30


@with_output_options
def demo(
    *,
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other traffic.")] = 0,
    output: Output,
) -> None:
    """Watch the pipeline catch a ring planted in generated traffic. It needs no broker."""
    from holoscope import Detector, Settings
    from stream.pipeline.replay import replay
    from stream.traffic import generate

    log.info(
        "Replaying %s generated events over %d days, with one ring hidden in them.",
        f"{EVENTS:,}",
        DAYS,
    )
    log.info("Each day, the last %d days are examined.", WINDOW_DAYS)
    traffic = generate(EVENTS, seed, days=DAYS)
    announce_compiling()
    windows = replay(traffic.events, Detector(Settings()), window=WINDOW_DAYS * DAY, every=DAY)
    alerts: list[Alert] = []
    for done, examined in enumerate(windows, 1):
        alerts += examined.alerts
        output.emit(examined.alerts)
        output.progress("Examining windows", done, len(windows))
    output.finish(examined.view)
    output.remark(_verdict(traffic.rings[0], alerts))


def _verdict(planted: PlantedRing, alerts: list[Alert]) -> str:
    """Compare the alerts with what was planted, which the detector never saw."""

    def caught(alert: Alert) -> int:
        return len(planted.users.intersection(user.id for user in alert.users))

    hits = [alert for alert in alerts if 2 * caught(alert) > alert.user_count]
    if not hits:
        return f"The planted ring of {len(planted.users)} accounts was missed."
    first, last = hits[0], hits[-1]
    targets = len(planted.objects.intersection(target.id for target in last.objects))
    assert first.window_end is not None
    delay = (first.window_end.timestamp() - planted.start) / DAY
    return (
        f"The planted ring is {last.ring_id}. Its last alert names {caught(last)} of its "
        f"{len(planted.users)} accounts and {targets} of its {len(planted.objects)} targets, and "
        f"{last.user_count - caught(last)} innocent accounts. Its first came {delay:.1f} days "
        f"into an attack that lasted {(planted.end - planted.start) / DAY:.1f} days."
    )
