import asyncio
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import numpy as np
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from ectopy.errors import EctopyError
from ectopy.server import recordings, tokens
from ectopy.server.committer import Committer
from ectopy.server.database import Database
from ectopy.server.excerpt import Excerpt
from ectopy.server.schema import metadata
from ectopy.uplink import protocol
from ectopy.uplink.client import Client

pytestmark = pytest.mark.slow

# Has two instances leave their imports behind and open the database at the same moment.
START_TOGETHER = """
import os, pathlib, time, ectopy.server.app
folder = pathlib.Path({folder!r})
(folder / f"ready-{{os.getpid()}}").touch()
while len(list(folder.glob("ready-*"))) < 2:
    time.sleep(0.002)
"""


def test_the_migrations_make_the_schema(location):
    with Database(location) as database, database.reading() as connection:
        assert compare_metadata(MigrationContext.configure(connection), metadata) == []


def test_a_newer_database_is_refused(location):
    with Database(location) as database, database.writing() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(EctopyError, match="newer Ectopy"):
        Database(location)


def test_two_instances_start_together_and_share_every_upload(location, launch, wearer, tmp_path):
    prelude = START_TOGETHER.format(folder=str(tmp_path))
    urls = [each.url for each in [launch(location, prelude=prelude) for _ in range(2)]]
    with Database(location) as database:
        worn = {tokens.add(database, f"device {i}"): wearer(boot=i) for i in range(3)}
        # Each chunk goes to both instances at once, as a retry that overtakes its original would.
        parts = [(token, data) for token, each in worn.items() for data in each.chunks]
        random.Random(0).shuffle(parts)

        def send(job):
            (token, data), url = job
            with closing(Client(url)) as client:
                body = protocol.pack_upload(protocol.Upload([data]))
                status, reply = client.post(protocol.PATH, token, body)
            assert status == 200
            return protocol.parse_reply(reply).verdicts[0]

        with ThreadPoolExecutor(8) as pool:
            verdicts = set(pool.map(send, [(part, url) for part in parts for url in urls]))
        assert verdicts == {protocol.Verdict.STORED}

        stored = sorted(recordings.list_all(database), key=lambda each: each.device)
        for recording, each in zip(stored, worn.values(), strict=True):
            ((samples, _),) = Excerpt.of(database, recording).blocks()
            np.testing.assert_array_equal(samples, each.samples)
            assert (recording.stored_samples, recording.missing_chunks) == (len(samples), 0)

        viewer = tokens.add(database, "nurse", viewer=True)
        with httpx.Client(trust_env=False, headers={"Authorization": f"Bearer {viewer}"}) as client:
            for url in urls:
                listed = client.get(f"{url}/api/devices").json()
                assert [device["last_day"]["beats"] for device in listed] == [80, 80, 80]
            client.post(f"{urls[0]}/login", data={"token": viewer})
            assert client.get(urls[1]).status_code == 200


@pytest.mark.parametrize("location", ["postgresql"], indirect=True)
def test_a_database_crash_loses_nothing_that_was_acknowledged(site, postgres, wearer):
    worn = wearer()
    site.upload(worn.chunks[:10])
    postgres.crash()
    try:
        response = site.post(protocol.pack_upload(protocol.Upload(worn.chunks[10:])))
        assert response.status_code == site.client.get("/healthz").status_code == 503
        assert str(postgres.folder) not in response.text
    finally:
        postgres.start()
    site.upload(worn.chunks[10:])
    np.testing.assert_array_equal(site.samples(), worn.samples)


def test_uploads_share_a_commit_but_not_a_fault(site, wearer):
    commits = []
    upload = protocol.Upload(wearer(20).chunks)

    async def store_together(*device_ids):
        committer = Committer(site.database)
        stores = (committer.store(device_id, upload) for device_id in device_ids)
        return await asyncio.gather(*stores, return_exceptions=True)

    tokens.add(site.database, "bob")
    good, bad = asyncio.run(store_together(1, 99))
    assert (good.totals.beats, isinstance(bad, Exception)) == (27, True)

    with site.database.reading() as connection:
        sa.event.listen(connection.engine, "commit", commits.append)
    replies = asyncio.run(store_together(2, 1, 2))
    assert ([reply.totals.beats for reply in replies], len(commits)) == ([27, 27, 27], 1)
