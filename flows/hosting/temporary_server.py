"""A Prefect server on an inherited socket, which ends when the command that started it does."""

import gc
import os
import signal
import socket
import sys
import threading
import time

_SECONDS_TO_FINISH = 3


def _exit_with_parent() -> None:
    # The parent holds the other end of standard input, which closes even if it is killed.
    os.read(sys.stdin.fileno(), 1)
    # On an orderly stop, the task runs that wait in a batch are written.
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_SECONDS_TO_FINISH)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    descriptor, role = sys.argv[1:]
    gc.set_threshold(200_000)  # starting makes many objects, and little garbage
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=role != "scheduler", final=True)
    gc.freeze()
    config = uvicorn.Config(app, log_level="warning")
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=int(descriptor))])


if __name__ == "__main__":
    main()
