from tests.inputs.conftest import family  # noqa: F401
