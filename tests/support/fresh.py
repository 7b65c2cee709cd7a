"""The other side of workload.py. It imports era_msd only when it runs, so every cache is cold."""

import pickle
import sys
import threading
from concurrent.futures import Future
from importlib.util import module_from_spec, spec_from_file_location

CORE = "era_msd._wire._core"


def together(work, count):
    """The results of `work(0)` to `work(count - 1)`, each in a thread, and all begun at once."""
    start, futures = threading.Barrier(count), [Future() for _ in range(count)]

    def run(number):
        try:
            start.wait(60)
            futures[number].set_result(work(number))
        except BaseException as error:
            futures[number].set_exception(error)

    for number in range(count):
        threading.Thread(target=run, args=(number,), daemon=True).start()
    return [future.result(120) for future in futures]


def _round_trip(carrier, data):
    try:
        value = carrier.decode(data)
        text = carrier.to_json(value)
        return repr(value), carrier.encode(value), text, repr(carrier.from_json(text))
    except ValueError as error:
        return repr(error)


def results(msds, packets, with_tables=False):
    import era_msd
    from era_msd import egts
    from era_msd._wire import scans, streebog

    stream = b"".join(packets)
    found = [
        *(_round_trip(era_msd, data) for data in msds),
        *(_round_trip(egts, data) for data in packets),
        *map(repr, egts.StreamDecoder().feed(stream)),
        streebog.hmac_streebog256(msds[0], stream[:200]),
        scans.last_hex(f"\xe9 {msds[0].hex()}"),
    ]
    if with_tables:
        from era_msd import tables

        found.append(tables.decode_msds(msds).to_pylist())
        found.append(tables.decode_positions(stream).table.to_pylist())
        found.append(tables.decode_sensors(stream).table.to_pylist())
    return found


def report(messages, threads=1, core=None, with_tables=False):
    """The results of each thread, the file of the C module, and whether the GIL is then on."""
    if core:
        sys.modules[CORE] = module_from_spec(spec_from_file_location(CORE, core))
    import era_msd.egts  # noqa: F401

    sys.setswitchinterval(1e-5)
    found = together(lambda _: results(*messages, with_tables), threads)
    file = getattr(sys.modules.get(CORE), "__file__", None)
    return found, file, getattr(sys, "_is_gil_enabled", lambda: True)()


if __name__ == "__main__":
    given, options = pickle.load(sys.stdin.buffer)
    pickle.dump(report(given, **options), sys.stdout.buffer)
