"""A Prefect server on an inherited socket, which ends when the command that started it does."""

import os
import socket
import sys
import threading


def _exit_with_parent() -> None:
    # The parent holds the other end of standard input, which closes even if it is killed.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    descriptor, role = sys.argv[1:]
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=role != "scheduler", final=True)
    config = uvicorn.Config(app, log_level="warning")
    uvicorn.Server(config).run(sockets=[socket.socket(fileno=int(descriptor))])


if __name__ == "__main__":
    main()
