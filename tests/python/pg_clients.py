"""Uses a cluster through psql, psycopg, SQLAlchemy and GeoPandas.

Usage: pg_clients.py TERRANE CERTIFICATE KEY
"""

import datetime as dt
import os
import random
import signal
import socket
import ssl
import struct
import subprocess
import sys
import tempfile
import threading
import time
import unittest
import uuid
import warnings
from decimal import Decimal
from pathlib import Path
from typing import Any, ClassVar

import geopandas
import psycopg
import shapely
import sqlalchemy
from psycopg import errors
from psycopg.types import TypeInfo
from psycopg.types.shapely import register_shapely

TERRANE, CERTIFICATE, KEY = sys.argv[1:4]
TOKEN = "a secret"
ENDLESS = "SELECT sum(value % 7) FROM generate_series(1, 1000000000000)"
VALUES = [
    *[True, False, 0, -(2**15), 2**31 - 1, -(2**63), 1.5, 1e300, -2.5e-9, float("inf")],
    *map(Decimal, ["0", "-0.00012", "10000", "12345678901234567890.123456"]),
    *["", "it's; -- é🌍\\", b"", b"\x00\xff", dt.date(1983, 7, 11), dt.date(1, 1, 1)],
    *[dt.time(23, 59, 1, 500), dt.datetime(1969, 12, 31, 23, 0, 0, 120000)],
    dt.datetime(2030, 1, 2, 3, 4, 10, tzinfo=dt.timezone(dt.timedelta(hours=-5))),
    *[dt.timedelta(0), dt.timedelta(days=-3, seconds=5, microseconds=7)],
    *[[1, None, 70000], [0.5], [dt.date(2000, 1, 1)], [b"\\", None], [True]],
]


def start(folder: Path) -> tuple[subprocess.Popen[str], int]:
    options = ["--servers", "2", "--listen", "127.0.0.1:0", "--pg-listen", "127.0.0.1:0"]
    server = subprocess.Popen(
        [TERRANE, "cluster", "db", *options, "--tls-cert", CERTIFICATE, "--tls-key", KEY],
        cwd=folder,
        env={**os.environ, "TERRANE_TOKEN": TOKEN, "TERRANE_LOG": "error"},
        stdout=subprocess.PIPE,
        text=True,
    )
    assert server.stdout and server.stdout.readline().startswith("ready grpc://")
    with server.stdout:
        return server, int(server.stdout.readline().removeprefix("ready postgresql://127.0.0.1:"))


def address(port: int) -> str:
    tls = f"sslmode=verify-full sslrootcert={CERTIFICATE}"
    return f"host=127.0.0.1 port={port} user=any dbname=any password='{TOKEN}' {tls}"


class Clients(unittest.TestCase):
    port: ClassVar[int]

    @classmethod
    def setUpClass(cls) -> None:
        server, cls.port = start(Path(cls.enterClassContext(tempfile.TemporaryDirectory())))
        cls.addClassCleanup(server.wait)
        cls.addClassCleanup(server.terminate)

    def setUp(self) -> None:
        self.db = self.connect(autocommit=True)
        self.db.execute(
            "CREATE OR REPLACE TABLE t (id INT NOT NULL, name TEXT DEFAULT 'x', geom GEOMETRY)"
        )

    def connect(self, **options: object) -> psycopg.Connection:
        connection = psycopg.connect(address(self.port), **options)
        self.addCleanup(connection.close)
        return connection

    def ids(self) -> list[int]:
        return [row[0] for row in self.db.execute("SELECT id FROM t ORDER BY id")]

    def value(self, sql: str, *values: object, binary: bool = False) -> Any:  # noqa: ANN401
        return self.db.execute(sql, values or None, binary=binary).fetchone()[0]

    def psql(self, script: str) -> subprocess.CompletedProcess[str]:
        command = ["psql", "--no-psqlrc", "--no-align", "--tuples-only", address(self.port)]
        return subprocess.run(command, input=script, capture_output=True, text=True, check=True)

    def wait_for_running(self, count: int, sql: str = ENDLESS) -> None:
        deadline = time.monotonic() + 120
        while self.value("SELECT count(*) FROM system.queries WHERE sql = %s", sql) != count:
            self.assertLess(time.monotonic(), deadline)
            time.sleep(0.05)

    def test_psql_runs_queries_prepared_statements_and_transactions(self) -> None:
        run = self.psql(r"""
            PREPARE add(int, text) AS INSERT INTO t VALUES ($1, $2, 'SRID=4326;POINT(1 2)');
            BEGIN; EXECUTE add(1, 'kept'); COMMIT;
            BEGIN; EXECUTE add(2, 'undone'); ROLLBACK;
            PREPARE find AS SELECT name, geom, [1.5, NULL], 1e20 FROM t WHERE id <= $1;
            EXECUTE find(2);
            SELECT id, nmae FROM t;
        """)
        point = "0101000020E6100000000000000000F03F0000000000000040"
        tags = ["PREPARE", "BEGIN", "INSERT 0 1", "COMMIT", "BEGIN", "INSERT 0 1", "ROLLBACK"]
        row = f"kept|{point}|{{1.5,NULL}}|1e+20"
        self.assertEqual(run.stdout.splitlines(), [*tags, "PREPARE", row], run.stderr)
        self.assertIn(
            "did you mean name?\nLINE 1: SELECT id, nmae FROM t;\n" + " " * 19 + "^", run.stderr
        )

    def test_psql_lists_and_describes_tables(self) -> None:
        run = self.psql("\\dt\n\\d t\n")
        columns = ["id|INTEGER||not null|", "name|VARCHAR|||'x'", "geom|GEOMETRY|||"]
        self.assertEqual(
            (run.stdout.splitlines(), run.stderr), (["public|t|table|terrane", *columns], "")
        )

    def test_psql_copies_in_and_out(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "in.csv").write_bytes(b'id;name\r\n1;"a;""b""\nc"\r\n2;\r\n3;""')
            run = self.psql(
                f"\\copy t (id, name) FROM '{folder}/in.csv' CSV HEADER DELIMITER ';'\n"
                "COPY t FROM STDIN;\n4\t\\101\\x42\\t\\\\N\tPOINT(1 2)\n\\.\n"
                "COPY (SELECT id, name, ST_X(geom) FROM t ORDER BY id) TO STDOUT CSV HEADER;"
            )
        lines = ["COPY 3", "COPY 1", "id,name,st_x", '1,"a;""b""', 'c",', "2,,", '3,"",']
        self.assertEqual((run.stdout.splitlines(), run.stderr), ([*lines, '4,"AB\t\\N",1'], ""))
        for option, text in [("", "'=A1"), (", ESCAPE_FORMULAS false", "=A1")]:
            run = self.psql(f"COPY (SELECT '=A1', -1) TO STDOUT (FORMAT csv{option})")
            self.assertEqual(run.stdout, f"{text},-1\n")

    def test_copied_values_come_back_in_text_and_through_csv(self) -> None:
        columns = {
            "BOOLEAN": False,
            "DOUBLE": -2.5e-9,
            "DECIMAL(30, 15)": Decimal("1234567890.123456789012345"),
            "TEXT": '\\N\t"é",\r\n\\.',
            "BYTEA": b"\x00\\\xff",
            "DATE": dt.date(1983, 7, 11),
            "TIMESTAMPTZ": dt.datetime(2030, 1, 2, 3, tzinfo=dt.timezone(dt.timedelta(hours=-5))),
            "INTERVAL": dt.timedelta(days=-3, seconds=5, microseconds=7),
            "INT[]": [1, None, 70000],
            "TEXT[]": ["a b", None, "NULL", '{"\\,}'],
            "GEOGRAPHY": "0101000020E6100000000000000000F03F0000000000000040",
        }
        listed = ", ".join(f'"C {at}" {name}' for at, name in enumerate(columns))
        self.db.execute(f"CREATE OR REPLACE TABLE kinds (id INT, {listed})")
        self.addCleanup(self.db.execute, "DROP TABLE kinds")
        rows, cursor = [(1, *columns.values()), (2, *[None] * len(columns))], self.db.cursor()
        with cursor.copy("COPY kinds FROM STDIN") as copy:
            for row in rows:
                copy.write_row(row)
        self.assertEqual(self.db.execute("FROM kinds ORDER BY id").fetchall(), rows)
        for form in ["", "CSV", "(FORMAT csv, QUOTE '|', NULL 'none', HEADER)"]:
            with cursor.copy(f"COPY kinds TO STDOUT {form}") as copy:
                lines = b"".join(map(bytes, copy))
            self.db.execute("TRUNCATE kinds")
            with cursor.copy(f"COPY kinds FROM STDIN {form}") as copy:
                for byte in lines:
                    copy.write(bytes([byte]))
            self.assertEqual(cursor.rowcount, 2)
            self.assertEqual(self.db.execute("FROM kinds ORDER BY id").fetchall(), rows, form)

    def test_a_copy_loads_all_or_nothing(self) -> None:
        many = "".join(f"{number},a\n" for number in range(30_000)).encode()
        for lines, cause in [
            (many + b"1\n", "line 30001, column name: the line ends"),
            (b"1,a,b\n" + many, "line 1 has more than 2 values"),
            (b"one,a\n" + many, "column id: 'one' is not a valid"),
            (many + b",a\n", "NOT NULL"),
            (b'1,"a\n2,b\n', "quote is not closed"),
            (b"1,a\r2,b\r", "carriage return"),
            (b"1,\xe9\n", "utf-8"),
            (b"1,a\n\\.\n2,b\n", "line 3 follows"),
        ]:
            copying = self.db.cursor().copy("COPY t (id, name) FROM STDIN CSV")
            with self.assertRaisesRegex(psycopg.Error, cause), copying as copy:
                copy.write(lines)
        for sql, cause in [
            ("COPY nowhere FROM STDIN", "does not exist"),
            ("COPY t FROM STDIN (FORMAT binary)", "not supported"),
            ("COPY t TO STDOUT (DELIMITER 'n')", "must differ"),
        ]:
            with self.assertRaisesRegex(psycopg.Error, cause), self.db.cursor().copy(sql):
                pass
        sql = "COPY t (id, name) FROM STDIN CSV"
        with self.assertRaises(KeyError), self.db.cursor().copy(sql) as copy:
            copy.write(many)
            raise KeyError
        undone = self.connect()
        with undone.cursor().copy(sql) as copy:
            copy.write(many)
        undone.rollback()
        leaving = self.connect(autocommit=True).pgconn
        leaving.nonblocking = 0
        leaving.exec_(sql.encode())
        leaving.put_copy_data(many)
        leaving.finish()
        # The extended protocol sends a Sync before the lines, and another after them.
        extended = self.connect(autocommit=True).pgconn
        for lines, tag in [(b"x,a\n", b""), (b"7,a\n", b"COPY 1")]:
            extended.exec_params(sql.encode(), [])
            extended.put_copy_data(lines)
            extended.put_copy_end()
            results = list(iter(extended.get_result, None))
            self.assertEqual([result.command_status for result in results], [tag])
        self.wait_for_running(0, "(a client's load of t)")
        self.assertEqual(self.ids(), [7])

    def test_values_come_back_as_they_went_in_either_form(self) -> None:
        for value in VALUES:
            for placeholder, binary in [("%t", False), ("%t", True), ("%b", False), ("%b", True)]:
                with self.subTest(value=value, placeholder=placeholder, binary=binary):
                    found = self.value(f"SELECT {placeholder}", value, binary=binary)
                    self.assertEqual((found, type(found)), (value, type(value)))
        texts = ["a b", None, "NULL", "", '{"\\,}']
        for binary in [False, True]:
            self.assertEqual(self.value("SELECT %s::text[]", texts, binary=binary), texts)
            self.assertEqual(
                self.value("SELECT named_struct('a', [[1]])", binary=binary), {"a": [[1]]}
            )
        self.assertIsNone(self.value("SELECT %s", None))
        self.assertEqual(self.value("SELECT %s", uuid.UUID(int=5)), str(uuid.UUID(int=5)))

    def test_a_parameter_without_a_type_takes_its_places_and_stays_a_value(self) -> None:
        hostile = "'); DROP TABLE t; --"
        self.db.execute("INSERT INTO t VALUES (%s, %s, %s)", ("7", hostile, "POINT(3 4)"))
        for _ in range(8):  # psycopg prepares a query that is repeated
            sql = "SELECT name FROM t WHERE id + 1 = %s AND ST_DWithin(geom, %s, %s) LIMIT %s"
            self.assertEqual(self.value(sql, "8", "POINT(0 0)", 5, "1"), hostile)
        self.assertEqual(self.value("SELECT id FROM t WHERE name = ANY(%s)", ["a", hostile]), 7)
        self.assertEqual(self.value("SELECT id FROM t WHERE id = ANY(%s)", [6, 7]), 7)
        with self.assertRaisesRegex(errors.InvalidTextRepresentation, r"parameter \$1"):
            self.value("SELECT id FROM t WHERE id = %s", "seven")

    def test_random_bytes_as_parameters_are_values_or_errors(self) -> None:
        chance = random.Random(1)
        types = self.db.execute("SELECT oid, typarray FROM pg_type").fetchall()
        for oid in [oid for pair in types for oid in pair] * 10:
            noise = bytes(
                chance.choices(
                    b'\0\0\0\1\1\x7f\xff{},"\\x9-.', k=chance.choice([0, 2, 4, 8, 16, 24])
                )
            )
            form = chance.randrange(2)
            noise = noise if form else noise.replace(b"\0", b"0")
            result = self.db.pgconn.exec_params(b"SELECT $1", [noise], [oid], [form])
            state = result.error_field(psycopg.pq.DiagnosticField.SQLSTATE)
            self.assertTrue(
                result.ntuples == 1 or state in (b"22P02", b"22000"),
                (oid, noise, result.error_message),
            )

    def test_a_malformed_parameter_is_not_taken_for_another_value(self) -> None:
        for oid, form, value in [
            (1700, 0, b".-5"),
            (1700, 1, bytes.fromhex("0001 0000 0000 0000 2710")),  # a digit of 10,000
            (1700, 1, bytes.fromhex("0000 0000 1234 0000")),  # no such sign
            (17, 0, b"\\x+1"),
        ]:
            result = self.db.pgconn.exec_params(b"SELECT $1", [value], [oid], [form])
            state = result.error_field(psycopg.pq.DiagnosticField.SQLSTATE)
            self.assertEqual(state, b"22P02", value)

    def test_transactions_commit_roll_back_nest_and_conflict(self) -> None:
        one, other = self.connect(), self.connect()
        one.execute("INSERT INTO t (id) VALUES (1)", prepare=True)
        with self.assertRaises(errors.NotNullViolation), one.transaction():
            one.execute("INSERT INTO t (id) VALUES (2)")
            one.execute("INSERT INTO t (id) VALUES (NULL)")
        one.execute("INSERT INTO t (id) VALUES (3)")
        self.assertEqual(self.ids(), [])
        one.commit()
        self.assertEqual(self.ids(), [1, 3])

        self.assertEqual(one.execute("DELETE FROM t WHERE id = %s", [1]).rowcount, 1)
        other.execute("UPDATE t SET id = 5 WHERE id = 1")
        other.commit()
        self.assertRaises(errors.SerializationFailure, one.commit)

        one.execute("TRUNCATE t")
        self.assertRaises(errors.SyntaxError, one.execute, "SELEC 1")
        self.assertRaises(errors.InFailedSqlTransaction, one.execute, "SELECT 1")
        one.rollback()
        one.execute("INSERT INTO t (id) VALUES (1)", prepare=True)
        one.close()
        self.assertEqual(self.ids(), [3, 5])

    def test_statements_sent_together_commit_together(self) -> None:
        with self.assertRaises(errors.UndefinedTable):
            self.db.execute("INSERT INTO t (id) VALUES (1); SELECT * FROM nowhere")
        with self.assertRaises(errors.NotNullViolation):
            self.db.cursor().executemany("INSERT INTO t (id) VALUES (%s)", [[2], [None], [3]])
        self.db.cursor().executemany("INSERT INTO t (id) VALUES (%s)", [[4], [5]])
        self.db.execute("INSERT INTO t (id) VALUES (6); COMMIT; BEGIN; TRUNCATE t; ROLLBACK")
        with self.assertRaises(errors.ReadOnlySqlTransaction):
            self.db.execute("SET statement_timeout = 0; BEGIN READ ONLY; TRUNCATE t")
        self.db.execute("ROLLBACK")
        self.assertEqual(self.ids(), [4, 5, 6])

    def test_columns_have_the_names_that_postgresql_gives(self) -> None:
        sql = "SELECT count(*), max(id)::text, id::text, 1 + 1, name AS x FROM t GROUP BY id, x"
        names = [column.name for column in self.db.execute(sql).description]
        self.assertEqual(names, ["count", "max", "id", "?column?", "x"])

    def test_a_portal_gives_its_rows_a_few_at_a_time(self) -> None:
        def message(kind: bytes, body: bytes) -> bytes:
            return kind + struct.pack("!I", len(body) + 4) + body

        with socket.create_connection(("127.0.0.1", self.port)) as plain:
            plain.sendall(message(b"", struct.pack("!I", 80877103)))
            self.assertEqual(plain.recv(1), b"S")
            context = ssl.create_default_context(cafile=CERTIFICATE)
            with context.wrap_socket(plain, server_hostname="127.0.0.1") as secure:
                fetch_two = message(b"E", b"\0" + struct.pack("!I", 2))
                secure.sendall(
                    message(b"", struct.pack("!I", 3 << 16) + b"user\0any\0\0")
                    + message(b"p", TOKEN.encode() + b"\0")
                    + message(b"P", b"\0FROM range(3)\0\0\0")
                    + message(b"D", b"S\0")
                    + message(b"B", bytes(8))
                    + fetch_two * 2
                    + message(b"S", b"")
                    + message(b"X", b"")
                )
                answers, kinds = secure.makefile("rb"), b""
                while header := answers.read(5):
                    kinds += header[:1]
                    answers.read(int.from_bytes(header[1:]) - 4)
        self.assertEqual(kinds.partition(b"KZ")[2], b"1tT2DDsDCZ")

    def test_a_query_stops_when_it_is_cancelled_or_times_out_or_its_client_leaves(self) -> None:
        victim = self.connect(autocommit=True)

        def cancel() -> None:
            self.wait_for_running(1)
            victim.cancel_safe()

        canceller = threading.Thread(target=cancel)
        canceller.start()
        self.assertRaises(errors.QueryCanceled, victim.execute, ENDLESS)
        canceller.join()
        self.assertEqual(victim.execute("SELECT 2").fetchall(), [(2,)])
        victim.pgconn.send_query(ENDLESS.encode())
        self.wait_for_running(1)
        victim.close()
        self.wait_for_running(0)
        hurried = self.connect(options="-c statement_timeout=50")
        self.assertRaises(errors.QueryCanceled, hurried.execute, ENDLESS)

    def test_geopandas_gets_geometries_with_their_srid(self) -> None:
        self.db.execute(
            "INSERT INTO t VALUES (1, 'a', 'SRID=27700;LINESTRING(0 0 1, 3 4 2)'), (2, NULL, NULL)"
        )
        engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=self.connect)
        for source in [engine, self.connect()]:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", "Could not find")
                warnings.filterwarnings("ignore", "pandas only supports")
                frame = geopandas.read_postgis("SELECT * FROM t ORDER BY id", source)
            self.assertEqual((frame.crs.to_epsg(), list(frame.id)), (27700, [1, 2]))
            self.assertEqual(list(frame.geom), [shapely.LineString([(0, 0, 1), (3, 4, 2)]), None])

    def test_geopandas_writes_a_table_and_appends_to_it(self) -> None:
        engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=self.connect)
        values = {"Name": ['a,"b"', None], "size": [1.5, 2], "count": [1, 2]}
        frame = geopandas.GeoDataFrame(values, geometry=shapely.points([[1, 2], [3, 4]]), crs=27700)
        self.addCleanup(self.db.execute, 'DROP TABLE "Written"')
        for mode in ["fail", "append"]:
            frame.to_postgis("Written", engine, if_exists=mode)
        with self.assertRaisesRegex(ValueError, "EPSG:27700"):
            frame.to_crs(4326).to_postgis("Written", engine, if_exists="append")
        found = geopandas.read_postgis('FROM "Written" ORDER BY size', engine, "geometry")
        expected = frame.iloc[[0, 0, 1, 1]].reset_index(drop=True)
        self.assertEqual((found.crs, found.to_json()), (frame.crs, expected.to_json()))

    def test_shapely_adapts_in_both_directions(self) -> None:
        register_shapely(TypeInfo.fetch(self.db, "geometry"), self.db)
        point = shapely.set_srid(shapely.Point(1, 2), 4326)
        for placeholder, binary in [("%t", False), ("%b", True)]:
            found = self.value(f"SELECT ST_Translate({placeholder}, 1, 0)", point, binary=binary)
            self.assertEqual((found, shapely.get_srid(found)), (shapely.Point(2, 2), 4326))

    def test_the_token_tls_and_file_roots_hold(self) -> None:
        for options, cause in [({"password": "guess"}, "token"), ({"sslmode": "disable"}, "TLS")]:
            with self.assertRaisesRegex(psycopg.OperationalError, cause):
                self.connect(**options)
        self.db.execute("COPY t TO 'inside.csv'")
        with tempfile.TemporaryDirectory() as outside:
            with self.assertRaises(errors.InsufficientPrivilege):
                self.db.execute(f"COPY t TO '{outside}/t.csv'")
            self.assertEqual(os.listdir(outside), [])
            exposed = [TERRANE, "coordinator", outside, "--pg-listen", "0.0.0.0:0"]
            refused = subprocess.run([*exposed, "--listen", "127.0.0.1:0"], capture_output=True)
        self.assertIn(b"needs a token and TLS", refused.stderr)

    def test_a_server_that_stops_says_so(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            server, port = start(Path(folder))
            connection = psycopg.connect(address(port))
            server.send_signal(signal.SIGTERM)
            self.assertEqual(server.wait(), 0)
            with self.assertRaises(psycopg.OperationalError):
                connection.execute("SELECT 1")


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1] + sys.argv[4:])
