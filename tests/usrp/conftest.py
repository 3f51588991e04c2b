from tests.support.soapy import soapy  # noqa: F401
