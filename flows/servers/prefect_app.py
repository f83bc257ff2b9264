"""The Prefect server's process. Usage: python -m mor_flows.servers.prefect_app PORT temporary|full"""

import sys

import uvicorn
from prefect.server.api.server import create_app

from ..environment.addresses import LOOPBACK

if __name__ == "__main__":
    app = create_app(ephemeral=sys.argv[2] == "temporary", final=True)
    uvicorn.run(app, host=LOOPBACK, port=int(sys.argv[1]), log_level="warning", timeout_graceful_shutdown=5)
