"""The recorder behind `--record`, and the reader of its BDF+ files.

Other programs see plain BDF+, while eegmon reads back exactly the stream that it received.
"""
