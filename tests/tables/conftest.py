import pytest

import simvalid as sv


@pytest.fixture
def table_of(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "table.txt"
        path.write_text(content, encoding="utf-8")
        return sv.read_table(path, **options)

    return write_and_read
