"""`twrc.Emulator` and the pytest plugin, with which users test their programs over the link."""
