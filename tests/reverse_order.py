"""A pytest plugin that runs the tests backwards."""


def pytest_collection_modifyitems(items):
    items.reverse()
