"""The part of Sparkplug's protobuf schema that we use, by the specification's field numbers."""

from typing import Any

from google.protobuf import descriptor_pool, message_factory
from google.protobuf.descriptor_pb2 import FieldDescriptorProto as Field
from google.protobuf.descriptor_pb2 import FileDescriptorProto

_PACKAGE = "mainsight.sparkplug"

# Text is declared as bytes, so that one name that is not UTF-8 cannot spoil a whole birth. A type
# in a list is a repeated field, and a string names another message.
_VALUES = {
    "int_value": Field.TYPE_UINT32,
    "long_value": Field.TYPE_UINT64,
    "float_value": Field.TYPE_FLOAT,
    "double_value": Field.TYPE_DOUBLE,
    "boolean_value": Field.TYPE_BOOL,
    "string_value": Field.TYPE_BYTES,
}
_MESSAGES: dict[str, dict[int, tuple[str, Any]]] = {
    "Payload": {
        1: ("timestamp", Field.TYPE_UINT64),
        2: ("metrics", ["Metric"]),
        3: ("seq", Field.TYPE_UINT64),
        4: ("uuid", Field.TYPE_BYTES),
    },
    "Metric": {
        1: ("name", Field.TYPE_BYTES),
        2: ("alias", Field.TYPE_UINT64),
        3: ("timestamp", Field.TYPE_UINT64),
        4: ("datatype", Field.TYPE_UINT32),
        5: ("is_historical", Field.TYPE_BOOL),
        7: ("is_null", Field.TYPE_BOOL),
        9: ("properties", "PropertySet"),
        **dict(enumerate(_VALUES.items(), 10)),
    },
    "PropertySet": {1: ("keys", [Field.TYPE_BYTES]), 2: ("values", ["PropertyValue"])},
    "PropertyValue": dict(enumerate(_VALUES.items(), 3)),
}


def _payload_class() -> Any:
    file = FileDescriptorProto(name="sparkplug", package=_PACKAGE, syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = file.message_type.add(name=title)
        for number, (name, kind) in fields.items():
            field = message.field.add(name=name, number=number, label=Field.LABEL_OPTIONAL)
            if isinstance(kind, list):
                field.label, kind = Field.LABEL_REPEATED, kind[0]
            if isinstance(kind, str):
                field.type_name, kind = f".{_PACKAGE}.{kind}", Field.TYPE_MESSAGE
            field.type = kind
            if name in _VALUES:
                field.oneof_index = 0
        if any(name in _VALUES for name, _ in fields.values()):
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(f"{_PACKAGE}.Payload"))


WirePayload = _payload_class()
