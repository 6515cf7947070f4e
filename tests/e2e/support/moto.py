"""A private stand-in for AWS Secrets Manager. It forgets its secrets when it stops."""

import sys
import uuid
from pathlib import Path

import boto3

from .process import Process


class Moto(Process):
    def __init__(self):
        super().__init__("moto")
        # -P keeps this file from shadowing the moto package.
        self.argv = [sys.executable, "-P", Path(__file__).with_name("moto_main.py"), self.port]
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = boto3.client("secretsmanager", "us-east-1", endpoint_url=self.url)

    def client_env(self, port=None):
        """The env= that sends a daemon, command or oracle here, or to a proxy's port."""
        return {"AWS_ENDPOINT_URL": f"http://127.0.0.1:{port or self.port}"}

    def new_settings(self):
        """Settings for a secret that does not exist yet."""
        return {
            "pypi.auth": "aws_secrets_manager",
            "auth.region_name": "us-east-1",
            "auth.secret_id": f"access-{uuid.uuid4().hex}",
        }
