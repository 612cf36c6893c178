"""`twrc.Emulator` and `twrc.LiveAir`, with which users test their programs and their radios."""
