"""``python -m tstmle_py`` is the ``tstmle`` command."""

from tstmle_py.cli.app import main

if __name__ == "__main__":
    main()
