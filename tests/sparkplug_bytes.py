"""Sparkplug B payloads written by hand from protobuf's wire rules, with no protobuf library."""

import struct

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN, STRING = range(
    1, 13
)
INT_VALUE, LONG_VALUE = 10, 11


def varint(number):
    number %= 2**64
    groups = [number >> shift & 127 for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([group | 128 for group in groups[:-1]] + groups[-1:])


def whole(field, number):
    return b"" if number is None else varint(field << 3) + varint(number)


def nested(field, data):
    return varint(field << 3 | 2) + varint(len(data)) + data


def millis(time):
    return None if time is None else round(time.timestamp() * 1000)


def metric(key, value, time=None, *, alias=None, datatype=None, field=None, **marks):
    """`key` is a name or an alias. `marks` are historical and quality. None is a null."""
    data = nested(1, key.encode()) + whole(2, alias) if isinstance(key, str) else whole(2, key)
    data += whole(3, millis(time)) + whole(4, datatype) + whole(5, marks.get("historical"))
    if "quality" in marks:
        unit, quality = whole(1, STRING) + nested(8, b"m"), whole(1, INT32)
        keys = nested(1, b"engUnit") + nested(1, b"Quality")
        data += nested(9, keys + nested(2, unit) + nested(2, quality + whole(3, marks["quality"])))
    if value is None:
        return data + whole(7, 1)
    if isinstance(value, bool):
        return data + whole(14, value)
    if isinstance(value, int):
        return data + whole(field or INT_VALUE, value)
    if isinstance(value, str):
        return data + nested(15, value.encode())
    if datatype == FLOAT:
        return data + varint(12 << 3 | 5) + struct.pack("<f", value)
    return data + varint(13 << 3 | 1) + struct.pack("<d", value)


def payload(time, seq, *metrics):
    return whole(1, millis(time)) + b"".join(nested(2, m) for m in metrics) + whole(3, seq)


def bd_seq(number):
    return metric("bdSeq", number, datatype=INT64, field=LONG_VALUE)
