"""Turns files and Kafka values into `holoscope.Events`, by one set of rules for fields and times.

Import from the modules (`options`, `files.reader`, `records.decoder`): this one stays empty so that
the command line can load `options` without loading numpy or pyarrow.
"""
