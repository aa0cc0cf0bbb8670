"""`eegmon demo`."""

from eegmon.cli import options


def demo(
    speed: options.Speed = 1.0,
    headless: options.Headless = False,
    duration: options.Duration = None,
    out: options.Out = None,
    record: options.Record = False,
    publish: options.Publish = False,
    bed: options.Bed = None,
    only: options.Only = None,
    no_report: options.NoReport = False,
    screenshot: options.Screenshot = None,
    config: options.Config = None,
    mains: options.Mains = None,
    unit: options.Unit = None,
    labels: options.Labels = None,
    model: options.Model = None,
    network: options.Network = False,
) -> None:
    """Monitor a simulated patient through real LSL. A seizure comes within a minute."""
    from eegmon.live.bedside import attend
    from eegmon.live.demo import patient_name, simulated_patient
    from eegmon.live.monitor import AttendedMonitor

    settings = options.load_settings(
        config, mains=mains, unit=unit, labels=labels, model=model, only=only
    )
    name = patient_name()
    watcher = AttendedMonitor(
        name,
        settings=settings,
        duration_s=duration,
        out=out,
        record=record,
        report=not no_report,
        publish=bed or publish,
        network=network,
    )
    with simulated_patient(name, speed):
        attend(watcher, headless=headless, screenshot=screenshot)
