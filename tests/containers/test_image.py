"""The image under plain `docker run`, set up by the environment and secret files alone."""

import base64
import json
import tempfile
import time
import unittest
from pathlib import Path

from engine import FIRST_PORT, IMAGE, RUN, docker, inspect, logs, wait_healthy, wait_until
from web import UDID, Client

NETWORK, SANDBOX, PROXY = (f"{RUN}-image-{name}" for name in ("network", "sandbox", "proxy"))
LOCKED_DOWN = ("--read-only", "--cap-drop=ALL", f"--network={NETWORK}")
SETTINGS = {
    "PROVIDERS__CYDIA__KIND": "cydia",
    "PROVIDERS__CYDIA__URL": f"http://{SANDBOX}:8081/cydia/api/check",
    "PROVIDERS__CYDIA__VENDOR": "dochost",
    "PROVIDERS__CYDIA__SECRET_FILE": "/run/secrets/cydia",
    "PRODUCTS__WMARK__PROVIDER": "cydia",
    "PRODUCTS__WMARK__PACKAGE": "com.widgco.wmark",
}
API = Client(FIRST_PORT)


def key_id(token: str) -> str:
    return str(json.loads(base64.urlsafe_b64decode(token.split(".")[0] + "=="))["kid"])


class ImageTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls) -> None:
        docker("network", "create", NETWORK)
        cls.addClassCleanup(docker, "network", "rm", NETWORK)
        command = ("sandbox", "--listen=0.0.0.0:8081")
        docker("run", "-d", f"--name={SANDBOX}", "--tmpfs=/tmp", *LOCKED_DOWN, IMAGE, *command)
        cls.addClassCleanup(docker, "rm", "--force", "--volumes", SANDBOX)
        wait_until("the sandbox listens", lambda: "stores are at" in logs(SANDBOX))

    def setUp(self) -> None:
        self.secrets = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.secrets.chmod(0o755)
        self.add_secret("cydia", "abcdef0123456789abcdef0123456789\n")
        self.addCleanup(self.remove)

    def add_secret(self, name: str, content: str) -> None:
        (self.secrets / name).write_text(content)
        (self.secrets / name).chmod(0o644)

    def start(self, *options: str, **settings: str) -> None:
        docker(
            *("run", "-d", f"--name={PROXY}", *LOCKED_DOWN, *options),
            f"--publish=127.0.0.1:{API.port}:8080",
            f"--volume={self.secrets}:/run/secrets:ro",
            *(f"--env=VENDORGATE__{key}={value}" for key, value in (SETTINGS | settings).items()),
            IMAGE,
        )

    def remove(self) -> None:
        docker("rm", "--force", "--volumes", PROXY)

    def test_it_serves_unprivileged_reports_its_health_and_stops_cleanly(self) -> None:
        self.start()
        wait_healthy(PROXY)
        self.assertIs(API.check("wmark", UDID).licensed, True)
        self.assertRegex(docker("exec", PROXY, "cat", "/proc/1/status"), r"Uid:(\s+10001){4}")
        self.assertIn("storage.key", docker("exec", PROXY, "ls", "/data"))
        volumes = [each["Destination"] for each in inspect(PROXY)["Mounts"] if each.get("Name")]
        self.assertEqual(volumes, ["/data"])
        roots = docker("exec", PROXY, "cat", "/etc/ssl/certs/ca-certificates.crt")
        self.assertGreater(roots.count("BEGIN CERTIFICATE"), 100)

        began = time.monotonic()
        docker("stop", PROXY)
        self.assertLess(time.monotonic() - began, 9, "Docker kills after 10 s")
        self.assertEqual(inspect(PROXY)["State"]["ExitCode"], 0)
        self.assertIn("stopped", logs(PROXY, 1))

    def test_any_user_in_group_0_can_use_the_data_folder(self) -> None:
        self.start("--user=54321:0")
        wait_healthy(PROXY)
        self.assertIs(API.check("wmark", UDID).licensed, True)
        self.assertEqual(docker("exec", PROXY, "stat", "--format=%u", "/data/storage.key"), "54321")
        self.assertEqual(docker("exec", PROXY, "stat", "--format=%a %u:%g", "/data"), "770 10001:0")

    def test_postgres_without_keys_is_refused_with_the_reason(self) -> None:
        self.start(DATABASE__URL=f"postgres://vendorgate@{SANDBOX}/vendorgate")
        wait_until("it exits", lambda: not inspect(PROXY)["State"]["Running"], 20)
        self.assertEqual(inspect(PROXY)["State"]["ExitCode"], 1)
        for key in ("keys.signing_files", "keys.storage_key"):
            self.assertRegex(logs(PROXY), f"{key}.*required with PostgreSQL.*same keys")

    def test_a_signing_key_is_rotated_without_voiding_tokens(self) -> None:
        for name in ("old", "new"):
            self.add_secret(name, docker("run", "--rm", *LOCKED_DOWN, IMAGE, "keygen"))

        def token_under(*keys: str) -> str:
            self.start(KEYS__SIGNING_FILES=",".join(f"/run/secrets/{key}" for key in keys))
            wait_until("it is ready", API.is_ready)
            self.assertEqual(len(API.get("/.well-known/jwks.json").ok()["keys"]), len(keys))
            return str(API.check("wmark", UDID).ok()["token"])

        old = token_under("old", "new")
        self.remove()
        new = token_under("new", "old")
        self.assertNotEqual(key_id(old), key_id(new))
        self.assertEqual([API.authorize("wmark", token).status for token in (old, new)], [200, 200])
        self.remove()
        token_under("new")
        self.assertEqual([API.authorize("wmark", token).status for token in (old, new)], [401, 200])
