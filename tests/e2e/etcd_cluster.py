"""Real etcd servers of a test's own."""

import subprocess

from harness import DEADLINE, PortBlock, Process, wait_until

USER, PASSWORD, PREFIX = "troth", "a pass\"word", "/troth/"


class EtcdCluster:
    """With `secure`, it demands TLS, a client certificate and a user. Without `gateway`, it
    has no HTTP interface, as etcd 3.4 has none when it is started with --config-file."""

    def __init__(self, directory, members=1, secure=False, host="127.0.0.1", gateway=True):
        self.directory = directory
        self.secure = secure
        self.gateway = gateway
        self.ports = PortBlock()
        scheme = "https" if secure else "http"
        self.urls = [f"{scheme}://{host}:{self.ports.spare()}" for _ in range(members)]
        self.peer_urls = [f"http://127.0.0.1:{self.ports.spare()}" for _ in range(members)]
        self.processes = {}

    @property
    def settings(self):
        """The keys of [cluster] that make this the arbiter."""
        plain = {"arbiter": "etcd", "etcd-endpoints": ",".join(self.urls), "etcd-prefix": PREFIX}
        secure = {"etcd-ca-file": self._path("ca.pem"), "etcd-cert-file": self._path("node.pem"),
                  "etcd-key-file": self._path("node.key"), "etcd-user": USER,
                  "etcd-password-file": self._path("password")}
        return plain | secure if self.secure else plain

    def set_up(self):
        if self.secure:
            self._make_certificates()
        self.start()
        if self.secure:
            self._add_user()

    def start(self):
        for member in range(len(self.urls)):
            if member not in self.processes:
                self.processes[member] = Process(self._command(member),
                                                 self.directory / f"{member}.log")
        wait_until(lambda: self._control("endpoint", "health").returncode == 0, "etcd to start")

    def kill(self, member=0):
        self.processes.pop(member).close()

    def close(self):
        for process in self.processes.values():
            process.close()
        self.ports.close()

    def _path(self, name):
        return str(self.directory / name)

    def _command(self, member):
        url, peer_url = self.urls[member], self.peer_urls[member]
        peers = ",".join(f"e{i}={url}" for i, url in enumerate(self.peer_urls))
        tls = ["--cert-file", self._path("etcd.pem"), "--key-file", self._path("etcd.key"),
               "--trusted-ca-file", self._path("ca.pem"), "--client-cert-auth",
               "--bcrypt-cost", "4"]
        return ["etcd", "--name", f"e{member}", "--data-dir", self._path(f"data{member}"),
                "--listen-client-urls", url, "--advertise-client-urls", url,
                "--listen-peer-urls", peer_url, "--initial-advertise-peer-urls", peer_url,
                "--initial-cluster", peers, "--heartbeat-interval", "50",
                "--election-timeout", "500", f"--enable-grpc-gateway={self.gateway}",
                *(tls if self.secure else [])]

    def _control(self, *arguments):
        tls = ["--cacert", self._path("ca.pem"), "--cert", self._path("node.pem"),
               "--key", self._path("node.key")]
        return subprocess.run(
            ["etcdctl", "--endpoints", ",".join(self.urls), "--command-timeout", f"{DEADLINE}s",
             *(tls if self.secure else []), *arguments],
            capture_output=True, text=True)

    def _make_certificates(self):
        def issue(name, subject, *options):
            subprocess.run(
                ["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256",
                 "-nodes", "-days", "1", "-subj", subject, "-keyout", f"{name}.key",
                 "-out", f"{name}.pem", *options],
                cwd=self.directory, check=True, capture_output=True)

        signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
        issue("ca", "/CN=authority")
        issue("etcd", "/O=etcd", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
        # The gateway refuses a client certificate that has a common name.
        issue("node", "/O=troth", *signed)

    def _add_user(self):
        (self.directory / "password").write_text(PASSWORD + "\n")
        for command in (["user", "add", "root:root"], ["user", "grant-role", "root", "root"],
                        ["role", "add", USER],
                        ["role", "grant-permission", USER, "--prefix", "readwrite", PREFIX],
                        ["user", "add", f"{USER}:{PASSWORD}"], ["user", "grant-role", USER, USER],
                        ["auth", "enable"]):
            result = self._control(*command)
            assert result.returncode == 0, result.stderr
