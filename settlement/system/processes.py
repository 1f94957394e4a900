"""What worker processes share."""

import multiprocessing
import os
import signal
import threading


def stop_with_parent() -> None:
    """Call it in a worker, which would otherwise outlive a parent that was killed."""
    parent = multiprocessing.parent_process()
    if parent is None:
        return

    def wait() -> None:
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=wait, daemon=True).start()
