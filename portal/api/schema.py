"""The OpenAPI description, from what each route takes and gives."""

from typing import Any

import msgspec
from django import forms
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter
from msgspec import inspect

from portal.api.protocol import implied_fields
from portal.filters.fields import Instant, Truth
from portal.http.errors import Error

_REFERENCE = "#/components/schemas/{name}"
_components: dict[str, Any] = {}


def _describe(shape: Any) -> dict[str, Any]:
    """Return the schema of a msgspec type, and collect the components that it refers to."""
    (schema,), components = msgspec.json.schema_components([shape], ref_template=_REFERENCE)
    _mark_instants(inspect.type_info(shape), schema, components)
    # msgspec describes a decimal as text, and the encoder writes it as a number.
    described = msgspec.json.encode(components).replace(b'"string","format":"decimal"', b'"number"')
    _components.update(msgspec.json.decode(described))
    return schema


def _mark_instants(info: inspect.Type, schema: dict[str, Any], components: dict[str, Any]) -> None:
    """Give each datetime in a type its format. msgspec leaves it out, as one might lack a zone."""
    if "$ref" in schema:
        schema = components[schema["$ref"].rpartition("/")[2]]
    if isinstance(info, inspect.Metadata):
        _mark_instants(info.type, schema, components)
    elif isinstance(info, inspect.UnionType):
        # A union has at most one member of each JSON type, so each fits only its own option.
        for member in info.types:
            for option in schema.get("anyOf", [schema]):
                _mark_instants(member, option, components)
    elif isinstance(info, inspect.DateTimeType) and "string" in schema.get("type", ""):
        schema["format"] = "date-time"
    elif isinstance(info, inspect.CollectionType) and "items" in schema:
        _mark_instants(info.item_type, schema["items"], components)
    elif isinstance(info, inspect.DictType) and "additionalProperties" in schema:
        _mark_instants(info.value_type, schema["additionalProperties"], components)
    elif isinstance(info, inspect.StructType | inspect.DataclassType) and "properties" in schema:
        for field in info.fields:
            _mark_instants(field.type, schema["properties"][field.encode_name], components)


def add_components(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    """Add the types that `_describe` has collected to the schema, as a post-processing hook."""
    result["components"].setdefault("schemas", {}).update(sorted(_components.items()))
    return result


def _parameter_type(field: forms.Field) -> dict[str, Any]:
    if isinstance(field, forms.IntegerField):
        type = "number" if isinstance(field, forms.DecimalField) else "integer"
        return {"type": type, "minimum": field.min_value, "maximum": field.max_value}
    if isinstance(field, forms.ChoiceField):
        return {"type": "string", "enum": [choice for choice, _ in field.choices]}  # type: ignore[misc,union-attr]
    if isinstance(field, Instant):  # It also takes other text, such as a date.
        return {"anyOf": [{"type": "string", "format": "date-time"}, {"type": "string"}]}
    return {"type": "boolean" if isinstance(field, Truth) else "string"}


class Schema(AutoSchema):
    view: Any

    def get_operation_id(self) -> str:
        """Return an id like `get_outages_by_id` for `/api/v1/outages/{id}/`."""
        path = self.path.removeprefix("/api/v1/").strip("/")
        words = path.replace("{", "by_").replace("}", "").replace("/", "_").replace("-", "_")
        return f"{self.method.lower()}_{words or 'index'}"

    def get_override_parameters(self) -> list[Any]:
        takes = self.view.post_takes if self.method == "POST" else self.view.takes
        parameters = []
        for name, field in (takes.base_fields | implied_fields(takes)).items():
            description = str(field.help_text)
            parameters.append(
                OpenApiParameter(name, _parameter_type(field), description=description)
            )
        return parameters

    def get_request_serializer(self) -> Any:
        if self.method != "POST":
            return None
        body = {}
        for media_type in self.view.post_media_types:
            body[media_type] = {"type": "string"}
        return body

    def get_response_serializers(self) -> Any:
        """Return the schema of each response, by its status or by its status and media type."""
        if self.method == "POST":
            return self._responses_to_post()
        return self._responses_to_get()

    def _responses_to_post(self) -> dict[object, Any]:
        error = _describe(Error)
        responses: dict[object, Any] = {400: error, 429: error}
        for status, shape in self.view.post_gives.items():
            if isinstance(shape, str):
                responses[status, shape] = {"type": "string"}
            else:
                responses[status, "application/json"] = _describe(shape)
        return responses

    def _responses_to_get(self) -> dict[object, Any]:
        error = _describe(Error)
        gives = self.view.gives
        responses: dict[object, Any] = {}
        if isinstance(gives, str):
            file_types: tuple[str, ...] = (gives,)
        elif isinstance(gives, tuple):
            file_types = gives
        else:
            responses[200, "application/json"] = _describe(gives)
            file_types = self.view.also_gives
            for shape in self.view.refers_to:
                _describe(shape)
        for media_type in file_types:
            responses[200, media_type] = {"type": "string"}

        responses[400] = responses[429] = error
        if self.view.authentication_classes:
            responses[401] = error
        if "{" in self.path:  # The path has an id, which may name nothing.
            responses[404] = error
        return responses


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "portal.api.private.BearerToken"
    name = "token"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
