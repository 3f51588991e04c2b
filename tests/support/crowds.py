"""Many callers at once at real key servers, and a record of all that they were given."""

import contextlib
import http.client
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from relay_sdr.roles import ENDS, other_end
from tests.support.processes import wait_until
from tests.support.serving import keys_in

CALLERS = 8


def exchange(applications, keys_each):
    """Each caller at each end draws `keys_each` keys in small batches, and two others race to
    fetch each batch at the other end. Gives the keys drawn at each end, and those fetched there.
    """
    drawn, fetched = ({end: [] for end in ENDS} for _ in range(2))

    def call(end, seed):
        dice, left, peer = random.Random(seed), keys_each, other_end(end)
        with applications[end].connection() as connection:
            while left:
                keys = applications[end].draw(min(left, dice.randint(1, 4)), over=connection)
                left -= len(keys)
                drawn[end].extend(keys)
                for status, reply in fetchers.map(applications[peer].ask_for, [keys, keys]):
                    assert status in (200, 400), reply
                    fetched[peer].extend(keys_in(reply) if status == 200 else ())

    with ThreadPoolExecutor(2 * CALLERS) as callers, ThreadPoolExecutor(2 * CALLERS) as fetchers:
        list(callers.map(call, ENDS * CALLERS, range(2 * CALLERS)))
    return drawn, fetched


def under_fire(server, fetchable, kills):
    """Kills `server` at random moments, while callers draw pairs of keys and fetch pairs of
    `fetchable`. Gives every key that came back. Each fetch is repeated until it is refused.
    """
    given, stop, dice = [], threading.Event(), random.Random(1)
    pairs = zip(fetchable[::2], fetchable[1::2], strict=False)

    def call(is_drawer):
        pair = next(pairs)
        while not stop.is_set():
            with contextlib.suppress(OSError, http.client.HTTPException):
                application = server.application
                status, reply = (
                    application.ask("enc_keys?number=2") if is_drawer else application.ask_for(pair)
                )
                if status == 200:
                    given.extend(keys_in(reply))
                elif status == 400:
                    pair = next(pairs)
                continue
            # A dead server's port may go to another program, so wait for the new one's.
            while server.application is application and not stop.wait(0.02):
                pass

    def wait_for_keys():
        before = len(given)
        wait_until(lambda: len(given) > before)

    with ThreadPoolExecutor(CALLERS) as callers:
        calls = callers.map(call, [True, False] * (CALLERS // 2))
        try:
            for _ in range(kills):
                wait_for_keys()
                time.sleep(dice.uniform(0, 0.1))
                server.kill_and_restart()
            wait_for_keys()
        finally:
            stop.set()
        list(calls)
    return given
