"""Check rayjob.yaml against KubeRay's schema:  python3 validate_rayjob.py ray.io_rayjobs.yaml

The schema is in KubeRay's repository, under ray-operator/config/crd/bases. Ray brings the two
packages that this needs.
"""

import sys
from pathlib import Path

import jsonschema
import yaml


def closed(schema):
    """Forbid unknown fields, which Kubernetes would drop without a word."""
    if not isinstance(schema, dict):
        return schema
    result = {key: closed(value) for key, value in schema.items() if key != "properties"}
    if "properties" in schema:
        result["properties"] = {name: closed(each) for name, each in schema["properties"].items()}
        result.setdefault("additionalProperties", False)
    return result


definition = yaml.safe_load(Path(sys.argv[1]).read_text())
[version] = [each for each in definition["spec"]["versions"] if each["name"] == "v1"]
manifest = Path(sys.argv[2]) if sys.argv[2:] else Path(__file__).with_name("rayjob.yaml")
[job] = [each for each in yaml.safe_load_all(manifest.read_text()) if each["kind"] == "RayJob"]
jsonschema.validate(job, closed(version["schema"]["openAPIV3Schema"]))
print(f"{manifest} is valid")
