"""`twrc.Emulator`, with which users test their programs over the link."""
