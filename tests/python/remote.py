"""Reads files from HTTP, HTTPS and S3 servers on loopback.

Usage: remote.py TERRANE CERTIFICATE KEY
"""

import contextlib
import hashlib
import hmac
import json
import logging
import os
import re
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import unittest
from collections.abc import Callable, Iterator
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import boto3
import geopandas
import numpy as np
import rasterio
from moto.server import ThreadedMotoServer

TERRANE, CERTIFICATE, KEY = sys.argv[1:4]
FOLDER = Path(tempfile.mkdtemp())
CELLS = np.random.default_rng(1).integers(0, 60000, (3072, 3072), dtype="uint16")
POINTS = 300_000
# The cells of rows 300 to 400 and columns 2000 to 2100.
CLIP = "ST_Clip(data, ST_MakeEnvelope(2000, 600, 2100, 700, 3857))"
CLIP_SUM = [float(CELLS[300:400, 2000:2100].sum())]
NEAR = "geometry && ST_MakeEnvelope(150000, -1, 150009.5, 2, 3857)"


def setUpModule() -> None:
    place = {"crs": "EPSG:3857", "transform": rasterio.Affine(1, 0, 0, 0, -1, 1000)}
    shape = {"width": 3072, "height": 3072, "count": 1, "dtype": "uint16"}
    with rasterio.open(FOLDER / "a.tif", "w", "COG", blocksize=256, **shape, **place) as image:
        image.write(CELLS, 1)
    places = geopandas.points_from_xy(range(POINTS), np.random.default_rng(2).random(POINTS))
    frame = geopandas.GeoDataFrame({"id": range(POINTS)}, geometry=places, crs=3857)
    frame.to_parquet(FOLDER / "a.parquet", row_group_size=10_000, write_covering_bbox=True)
    for extension in ["shp", "gpkg", "fgb", "geojson"]:
        frame[:5000].to_file(FOLDER / f"a.{extension}")
    (FOLDER / "empty.parquet").touch()


def tearDownModule() -> None:
    for file in FOLDER.iterdir():
        file.unlink()
    FOLDER.rmdir()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: "Server"

    def do_GET(self) -> None:
        self.server.paths.append(self.path)
        fault = self.server.fault(len(self.server.paths))
        file = FOLDER / unquote(self.path.partition("?")[0]).rpartition("/")[2]
        if target := self.server.redirects.get(self.path):
            return self.answer(302, {"Location": target})
        if isinstance(fault, int) or not file.is_file():
            return self.answer(fault if isinstance(fault, int) else 404, {})
        asked, size = re.findall(r"\d+", self.headers["Range"]), file.stat().st_size
        if fault == "whole":
            return self.answer(200, {}, file.read_bytes())
        first, last = int(asked[0]) + (fault == "shifted"), min(int(asked[1]), size - 1)
        if first >= size:
            return self.answer(416, {})
        with file.open("rb") as content:
            body = os.pread(content.fileno(), last + 1 - first, first)
        headers = {"Content-Range": f"bytes {first}-{last}/{size}", "ETag": str(fault == "changed")}
        return self.answer(206, headers, body, is_cut=fault == "cut")

    def answer(
        self, status: int, headers: dict[str, str], body: bytes = b"", is_cut: bool = False
    ) -> None:
        self.send_response(status)
        for name, value in {**headers, "Content-Length": str(len(body))}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.sent += len(body)
        self.wfile.write(body[: len(body) // 2] if is_cut else body)
        self.close_connection = is_cut

    def log_message(self, *_: object) -> None:
        pass


class Server(ThreadingHTTPServer):
    """Serves ranges. `fault` says what goes wrong with each request, counted from 1."""

    def __init__(self, scheme: str) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        if scheme == "https":
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(CERTIFICATE, KEY)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"{scheme}://127.0.0.1:{self.server_port}"
        self.paths: list[str] = []
        self.redirects: dict[str, str] = {}
        self.sent = 0
        self.fault: Callable[[int], int | str | None] = lambda _: None

    def handle_error(self, *_: object) -> None:
        """A client that refuses an answer hangs up."""


class Remote(unittest.TestCase):
    def setUp(self) -> None:
        self.environment = {"SSL_CERT_FILE": CERTIFICATE, "TERRANE_LOG": "error"}
        self.connect: list[str] = []
        self.web = self.serve("https")

    def serve(self, scheme: str) -> Server:
        server = self.enterContext(Server(scheme))
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        self.addCleanup(server.shutdown)
        return server

    def run_sql(self, sql: str) -> subprocess.CompletedProcess[str]:
        command = [TERRANE, *self.connect, "--format", "jsonl", "-c", sql]
        return subprocess.run(command, env=self.environment, capture_output=True, text=True)

    def row(self, sql: str) -> list[Any]:
        run = self.run_sql(sql)
        self.assertEqual(run.returncode, 0, run.stderr)
        return list(json.loads(run.stdout).values())

    def fails(self, sql: str, cause: str) -> None:
        run = self.run_sql(sql)
        self.assertEqual((run.returncode, run.stdout), (1, ""), run.stderr)
        self.assertRegex(run.stderr, cause)
        self.assertNotRegex(run.stderr, "damaged|Signature=")

    def clip(self, url: str) -> str:
        return f"SELECT (ST_SummaryStats({CLIP})).sum FROM '{url}'"

    @contextlib.contextmanager
    def cluster(self, *roots: str) -> Iterator[None]:
        options = ["--servers", "2", "--listen", "127.0.0.1:0", *(f"--files={r}" for r in roots)]
        with tempfile.TemporaryDirectory() as folder:
            command = [TERRANE, "cluster", folder, *options]
            with subprocess.Popen(command, env=self.environment, stdout=subprocess.PIPE) as server:
                try:
                    assert server.stdout
                    self.connect = ["--connect", server.stdout.readline().split()[1].decode()]
                    yield
                finally:
                    self.connect = []
                    server.terminate()

    def test_a_window_fetches_little_and_a_scan_takes_few_requests(self) -> None:
        self.assertEqual(self.row(self.clip(f"{self.web.url}/a.tif?key=1")), CLIP_SUM)
        self.assertLess(self.web.sent, (FOLDER / "a.tif").stat().st_size / 40)
        self.assertLess(len(self.web.paths), 12)

        table, size = f"'{self.web.url}/a.parquet'", (FOLDER / "a.parquet").stat().st_size
        self.web.sent = 0
        self.assertEqual(
            self.row(f"SELECT count(*), min(id) FROM {table} WHERE {NEAR}"), [10, 150000]
        )
        self.assertLess(self.web.sent, size / 25)
        self.web.paths.clear()
        self.assertEqual(self.row(f"SELECT sum(id) FROM {table}"), [sum(range(POINTS))])
        self.assertLess(len(self.web.paths), 30 + 8)

    def test_other_formats_and_their_sidecars_are_read_too(self) -> None:
        for name in ["a.shp", "a.gpkg", "a.fgb", "a.geojson"]:
            found = self.row(f"SELECT sum(id), max(ST_SRID(geom)) FROM '{self.web.url}/{name}'")
            self.assertEqual(found, [sum(range(5000)), 3857], name)

    def test_passing_faults_are_retried(self) -> None:
        faults: list[int | str | None] = [None, 503, "cut", 429]
        self.web.fault = lambda number: faults[number % 4]
        self.assertEqual(self.row(self.clip(f"{self.web.url}/a.tif")), CLIP_SUM)

    def test_a_server_without_ranges_is_read_whole(self) -> None:
        self.web.fault = lambda _: "whole"
        self.assertEqual(self.row(self.clip(f"{self.web.url}/a.tif")), CLIP_SUM)

    def test_lasting_faults_are_errors_that_name_their_cause(self) -> None:
        causes: dict[int | str, str] = {
            500: "500 Internal Server Error .tried 5 times",
            403: "access is denied",
            "changed": "changed while it was being read",
            "shifted": "did not send the range",
        }
        for sql in [
            self.clip(f"{self.web.url}/a.tif"),
            f"SELECT max(id) FROM '{self.web.url}/a.parquet'",
        ]:
            for fault, cause in causes.items():
                self.web.paths.clear()
                self.web.fault = {n: fault for n in range(3, 999)}.get
                self.fails(sql, rf"/a\.\w+: .*{cause}")
        self.web.fault = lambda _: None
        self.fails(f"FROM '{self.web.url}/b.parquet'", "b.parquet: no such file")
        self.fails(f"FROM '{self.web.url}/empty.parquet'", "the file is empty")
        self.fails(f"COPY (SELECT 1) TO '{self.web.url}/b.csv'", "only read")
        with socket.socket() as closed:
            closed.bind(("127.0.0.1", 0))
            self.fails(f"FROM 'http://127.0.0.1:{closed.getsockname()[1]}/a.tif'", "refused")
        del self.environment["SSL_CERT_FILE"]
        self.fails(f"FROM '{self.web.url}/a.tif'", "TLS failed.*certificate")

    def test_redirects_are_followed_but_not_out_of_the_roots(self) -> None:
        other, plain, root = self.serve("https"), self.serve("http"), f"{self.web.url}/open"
        self.web.redirects = {
            "/open/moved.tif": "/open/new/a.tif",
            "/open/up.tif": "../private/a.tif",
            "/open/away.tif": f"{other.url}/open/a.tif",
            "/open/plain.tif": f"{plain.url}/a.tif",
            "/open/local.tif": f"file://{FOLDER}/a.tif",
            "/open/loop.tif": "loop.tif",
        }
        with self.cluster(root):
            self.assertEqual(self.row(self.clip(f"{root}/moved.tif")), CLIP_SUM)
            stored = (
                f"CREATE TABLE t AS FROM '{root}/a.parquet' WHERE {NEAR}; SELECT count(*) FROM t"
            )
            self.assertEqual(self.row(stored), [10])
            for path in [
                "/up.tif",
                "/away.tif",
                "/../private/a.tif",
                "/..%2fprivate/a.tif",
                "ed/a.tif",
            ]:
                self.fails(f"FROM '{root}{path}'", "--files")
            self.fails(f"FROM '{FOLDER}/a.tif'", "--files")
            self.fails(f"FROM '{root}/loop.tif'", "more than 10 times")
        self.assertEqual([path for path in self.web.paths if not path.startswith("/open/")], [])
        for name in ["plain", "local"]:
            self.fails(f"FROM '{root}/{name}.tif'", "not https://")
        self.assertEqual(other.paths + plain.paths, [])
        self.assertEqual(self.row(self.clip(f"{root}/away.tif")), CLIP_SUM)

    def test_s3_requests_are_signed_as_aws_specifies(self) -> None:
        """moto checks no signature."""
        self.environment |= {
            "AWS_ENDPOINT_URL": self.web.url,
            "AWS_ACCESS_KEY_ID": "key",
            "AWS_SECRET_ACCESS_KEY": "secret",
            "AWS_SESSION_TOKEN": "a/b+c",
            "AWS_REGION": "eu-west-3",
        }
        self.assertEqual(self.row(self.clip("s3://maps/é +/a.tif")), CLIP_SUM)
        path, query = self.web.paths[0].split("?")
        given = dict(pair.split("=") for pair in query.split("&"))
        signature = given.pop("X-Amz-Signature")
        self.assertEqual(
            (path, given["X-Amz-Security-Token"]), ("/maps/%C3%A9%20%2B/a.tif", "a%2Fb%2Bc")
        )
        sorted_query = "&".join(f"{name}={value}" for name, value in sorted(given.items()))
        host = self.web.url.removeprefix("https://")
        request = f"GET\n{path}\n{sorted_query}\nhost:{host}\n\nhost\nUNSIGNED-PAYLOAD"
        scope = [given["X-Amz-Date"][:8], "eu-west-3", "s3", "aws4_request"]
        digest = hashlib.sha256(request.encode()).hexdigest()
        chain = b"AWS4secret"
        for part in [
            *scope,
            f"AWS4-HMAC-SHA256\n{given['X-Amz-Date']}\n{'/'.join(scope)}\n{digest}",
        ]:
            chain = hmac.digest(chain, part.encode(), "sha256")
        self.assertEqual(signature, chain.hex())

    def test_s3_objects_globs_credentials_and_roots(self) -> None:
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
        moto.start()
        self.addCleanup(moto.stop)
        endpoint = f"http://127.0.0.1:{moto.get_host_and_port()[1]}"
        s3 = boto3.session.Session("key", "secret", region_name="us-east-1").client(
            "s3", endpoint_url=endpoint
        )
        s3.create_bucket(Bucket="maps")
        for key in [
            "open/a é+%.tif",
            "open/1.parquet",
            "open/2.parquet",
            "open/in/3.parquet",
            "4.parquet",
        ]:
            s3.put_object(
                Bucket="maps", Key=key, Body=(FOLDER / f"a{Path(key).suffix}").read_bytes()
            )
        s3.put_object(Bucket="maps", Key="public.csv", Body=b"n\n7\n", ACL="public-read")

        self.environment["AWS_ENDPOINT_URL"] = endpoint
        self.assertEqual(self.row("FROM 's3://maps/public.csv'"), [7])
        self.fails("FROM 's3://maps/4.parquet'", "denied.*AWS_ACCESS_KEY_ID")
        self.environment["AWS_ACCESS_KEY_ID"] = "key"
        self.fails("FROM 's3://maps/4.parquet'", "set both")
        self.environment["AWS_SECRET_ACCESS_KEY"] = "secret"
        self.assertEqual(self.row(self.clip("s3://maps/open/a é+%.tif")), CLIP_SUM)
        self.fails("FROM 's3://maps/5.parquet'", "no such file.*NoSuchKey")
        self.fails("FROM 's3://charts/*.parquet'", "NoSuchBucket")
        with self.cluster("s3://maps/open"):
            for glob, files in [("*", 2), ("**/*", 3)]:
                sql = f"SELECT count(*) FROM 's3://maps/open/{glob}.parquet' WHERE {NEAR}"
                self.assertEqual(self.row(sql), [10 * files])
            for key in ["4.parquet", "*.parquet", "open*/1.parquet"]:
                self.fails(f"FROM 's3://maps/{key}'", "--files")
            self.fails("FROM 's3://maps/open/../4.parquet'", "cannot have")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[4:])
