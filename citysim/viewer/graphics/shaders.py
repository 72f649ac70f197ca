"""The four programs that draw everything. Positions are pixels from the lower left corner."""

SHOULDERS_FROM_PX = 4.5  # of a body's radius

_VERTEX = f"""#version 330 core
const float SHOULDERS_FROM = {SHOULDERS_FROM_PX};
uniform vec2 viewport;
vec2 corner() {{ return vec2(gl_VertexID & 1, gl_VertexID >> 1) * 2.0 - 1.0; }}
void place(vec2 pixel) {{ gl_Position = vec4(pixel / viewport * 2.0 - 1.0, 0.0, 1.0); }}
"""
_FRAGMENT = """#version 330 core
out vec4 paint;
float inside(float beyond_edge) { return clamp(0.5 - beyond_edge, 0.0, 1.0); }
"""


def _program(vertex: str, fragment: str) -> tuple[str, str]:
    return _VERTEX + vertex, _FRAGMENT + fragment


TRIANGLES = _program(
    """
    layout(location = 0) in vec2 position;
    void main() { place(position); }
    """,
    """
    uniform vec4 colour;
    void main() { paint = colour; }
    """,
)

LINES = _program(
    """
    layout(location = 0) in vec4 ends;
    layout(location = 1) in float width;
    layout(location = 2) in vec4 colour;
    uniform float rounded;
    out vec2 local;
    flat out vec2 half_size;
    flat out vec4 tint;
    void main() {
        vec2 span = ends.zw - ends.xy;
        vec2 along = length(span) > 1e-4 ? normalize(span) : vec2(1.0, 0.0);
        half_size = vec2(length(span), max(width, 1.0)) / 2.0;
        local = corner() * (half_size + vec2(half_size.y * rounded, 0.0) + 0.5);
        tint = vec4(colour.rgb, colour.a * min(width, 1.0));
        place(ends.xy + span / 2.0 + along * local.x + vec2(-along.y, along.x) * local.y);
    }
    """,
    """
    uniform float rounded;
    in vec2 local;
    flat in vec2 half_size;
    flat in vec4 tint;
    void main() {
        vec2 beyond = abs(local) - half_size;
        float capsule = length(vec2(max(beyond.x, 0.0), local.y)) - half_size.y;
        paint = vec4(tint.rgb, tint.a * inside(mix(max(beyond.x, beyond.y), capsule, rounded)));
    }
    """,
)

# From afar a person is a dot. Up close, the dot turns into shoulders and a head.
PEOPLE = _program(
    """
    layout(location = 0) in vec2 position;
    layout(location = 1) in vec2 facing;
    layout(location = 2) in float radius;
    layout(location = 3) in vec4 colour;
    out vec2 local;
    flat out vec3 shape;
    flat out vec4 tint;
    void main() {
        bool is_turned = length(facing) > 1e-4;
        vec2 ahead = is_turned ? normalize(facing) : vec2(1.0, 0.0);
        float detail = smoothstep(SHOULDERS_FROM, 1.5 * SHOULDERS_FROM, radius);
        shape = vec3(radius * (1.0 + vec2(-0.3, 0.15) * (is_turned ? detail : 0.0)), detail);
        local = corner() * (shape.xy + 1.5);
        tint = colour;
        place(position + ahead * local.x + vec2(-ahead.y, ahead.x) * local.y);
    }
    """,
    """
    in vec2 local;
    flat in vec3 shape;
    flat in vec4 tint;
    void main() {
        vec2 scaled = local / shape.xy + 1e-6;
        float edge = (length(scaled) - 1.0) * length(scaled) / length(scaled / shape.xy);
        float head = length(local - vec2(0.3 * (shape.y - shape.x), 0.0)) - 0.42 * shape.y;
        vec3 body = tint.rgb * (1.0 - 0.5 * inside(head) * shape.z);
        float rim = smoothstep(1.5, 3.0, shape.y);
        paint = vec4(mix(vec3(1.0), body, max(inside(edge), 1.0 - rim)), tint.a);
        paint.a *= inside(edge - 0.8 * rim);
    }
    """,
)

PICTURE = _program(
    """
    uniform vec4 box;
    out vec2 uv;
    void main() {
        uv = corner() / 2.0 + 0.5;
        place(mix(box.xy, box.zw, uv));
    }
    """,
    """
    uniform sampler2D picture;
    in vec2 uv;
    void main() { paint = texture(picture, uv); }
    """,
)
