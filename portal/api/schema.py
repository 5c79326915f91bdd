"""The OpenAPI description, from what each route takes and gives."""

from typing import Any

import msgspec
from django import forms
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.utils import OpenApiParameter

from portal.api.protocol import Error
from portal.parameters import Truth

_REFERENCE = "#/components/schemas/{name}"
_components: dict[str, Any] = {}


def _describe(shape: Any) -> dict[str, Any]:
    (schema,), components = msgspec.json.schema_components([shape], ref_template=_REFERENCE)
    _components.update(components)
    return schema


def add_components(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    result["components"].setdefault("schemas", {}).update(sorted(_components.items()))
    return result


def _parameter_type(field: forms.Field) -> dict[str, Any]:
    if isinstance(field, forms.IntegerField):
        type = "number" if isinstance(field, forms.DecimalField) else "integer"
        return {"type": type, "minimum": field.min_value, "maximum": field.max_value}
    if isinstance(field, forms.ChoiceField):
        return {"type": "string", "enum": [choice for choice, _ in field.choices]}  # type: ignore[misc,union-attr]
    return {"type": "boolean" if isinstance(field, Truth) else "string"}


class Schema(AutoSchema):
    view: Any

    def get_operation_id(self) -> str:
        return f"{self.method.lower()}_{self._words()}"

    def _words(self) -> str:
        path = self.path.removeprefix("/api/v1/").strip("/").replace("{", "by_").replace("}", "")
        return path.replace("/", "_").replace("-", "_") or "index"

    def get_override_parameters(self) -> list[Any]:
        return [
            OpenApiParameter(name, _parameter_type(field), description=str(field.help_text))
            for name, field in self.view.takes.base_fields.items()
        ]

    def get_request_serializer(self) -> Any:
        return None

    def get_response_serializers(self) -> Any:
        gives, error = self.view.gives, _describe(Error)
        answer = (
            {(200, gives): {"type": "string"}}
            if isinstance(gives, str)
            else {200: _describe(gives)}
        )
        return {**answer, 400: error, **({404: error} if "{" in self.path else {})}
