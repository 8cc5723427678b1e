def pytest_configure(config):
    config.addinivalue_line("markers", "validation: gives figures to docs/validation.md")
