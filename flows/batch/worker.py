"""A process that runs one pickled job after another. Usage: python -m mor_flows.batch.worker PROCESSES

It ends at once when its standard input closes, so it does not outlive the batch, even after `kill -9`.
"""

import os
import pickle
import sys
import threading
from queue import SimpleQueue

from mor_tasks.base.host.threads import share_cores

from ..jobs.execute import run_job
from ..jobs.job import Job


def main(processes: int) -> None:
    share_cores(processes)
    # Whatever a library prints must not get among the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    jobs: SimpleQueue[Job] = SimpleQueue()

    def receive() -> None:
        try:
            while True:
                jobs.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    threading.Thread(target=receive, daemon=True).start()
    reply: object = "ready"
    while True:
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:  # The batch was killed while this job ended.
            os._exit(0)
        reply = run_job(jobs.get(), quiet=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
