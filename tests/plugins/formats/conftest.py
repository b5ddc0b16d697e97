import pytest


@pytest.fixture
def file(tmp_path):
    """Writes text or bytes under a name, and gives the path."""

    def file(name, content):
        (path := tmp_path / name).write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return path

    return file
