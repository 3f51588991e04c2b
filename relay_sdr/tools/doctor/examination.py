"""The checks in their order. Each runs only if what it rests on is sound."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from relay_sdr.errors import InputError
from relay_sdr.node.credentials import load_credentials
from relay_sdr.roles import NAMES, ROLES, Role
from relay_sdr.settings import Settings
from relay_sdr.tools.doctor import host
from relay_sdr.tools.doctor.finding import Finding
from relay_sdr.tools.doctor.links import check_links
from relay_sdr.tools.doctor.trial import check_rounds


def examine(settings: Settings | None, role: Role | None, links: bool) -> Iterator[Finding]:
    """With no `role` and no credentials to tell it, all three nodes are on this host.

    Only the check of the `links` transmits.
    """
    problems: list[Finding] = []

    def noting(findings: Iterable[Finding]) -> Iterator[Finding]:
        for finding in findings:
            if finding.status == "problem":
                problems.append(finding)
            yield finding

    yield from noting(host.check_software())
    if not (problems or links):
        yield from noting(check_rounds())
    if settings is None or problems:
        return
    if path := settings.control.credentials:
        try:
            role = load_credentials(Path(path), role).role
        except InputError as error:
            yield Finding("problem", "credentials", str(error))
            return
        yield Finding("ok", "credentials", f"those of {NAMES[role]}")
    yield from noting(host.check_frame(settings))
    yield from noting(host.check_radios(settings, [role] if role else ROLES))
    if role:
        yield from noting(host.check_peers(settings, role))
    if links and problems:
        yield Finding("warning", "links", "not measured, because of the problems above.")
    elif links:
        yield from check_links(settings, role)
