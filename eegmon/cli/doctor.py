"""`eegmon doctor`."""

from eegmon.cli.options import Network


def doctor(network: Network = False) -> None:
    """Check liblsl, a loopback stream, Qt and sound, and say how to mend each."""
    from eegmon.live.doctor import describe_system, examine
    from eegmon.printing import printable
    from streamer.errors import EegmonError
    from streamer.lsl.network import configure_lsl

    configure_lsl(network=network)
    print(describe_system(), end="\n\n")
    failed = []
    for finding in examine():
        print(f"{finding.state:<8} {finding.subject:<16} {printable(finding.text)}", flush=True)
        if finding.state == "failed":
            failed.append(finding.subject)
    if failed:
        raise EegmonError(f"Not working: {', '.join(failed)}; the remedy stands beside each.")
