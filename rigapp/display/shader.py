"""The one shader that draws everything, in GLSL 1.20, which every platform of PsychoPy has.

It is compiled once for each kind of picture, since a software renderer runs both sides of a branch.
A pixel shows the mean contrast over its own area, so light moves by fractions of a pixel.
"""

from typing import Literal

from rigapp.display.gamma import INVERSE_SIZE, Gamma

Kind = Literal["GREY", "COLOUR", "GRATING", "SPOT"]

_SHARED = """
// shape[0]: centre x, y, half width, half height (px)
// shape[1]: cos and sin of the orientation; 1 for a circle, else 0; unused
// shape[2]: checks: columns, rows, 1 / texture width, 1 / texture height
//           grating: cycles a pixel, phase (cycles), contrast; spot: unused, unused, contrast
uniform vec4 shape[3];
varying vec2 p;  // px from the centre, along the picture's own axes
"""

_VERTEX = """
void main() {
    p = gl_Vertex.xy * (shape[0].zw + 1.0);
    vec2 turned = vec2(p.x * shape[1].x - p.y * shape[1].y, p.x * shape[1].y + p.y * shape[1].x);
    gl_Position = vec4((shape[0].xy + turned) / HALF_SCREEN, 0.0, 1.0);
}
"""

_FRAGMENT = """
uniform sampler2D checks;
uniform sampler2D levels;
#define ENTRY(x) texture2D(levels, vec2(x, 0.0))

// The share of a pixel that lies past an edge. The pixel is taken as a little narrower than it is,
// so that an edge within 0.03 px of a pixel's border is sharp: 57.3 cm is not quite a radian.
vec2 share(vec2 inside_px) { return clamp(inside_px * 1.06 + 0.5, 0.0, 1.0); }

float coverage() {
    vec2 radius = shape[0].zw;
    if (shape[1].z > 0.0) {
        vec2 q = p / radius + 1e-6;
        float r = length(q);
        return share(vec2((1.0 - r) * r / length(q / radius))).x;
    }
    vec2 box = share(radius - abs(p)) - share(-radius - abs(p));
    return box.x * box.y;
}

VALUE contrast() {
#if defined(GRATING)
    return shape[2].z * cos(6.28318531 * fract(shape[2].x * p.x - shape[2].y));
#elif defined(SPOT)
    return shape[2].z;
#else
    // Linear filtering, but only across the one pixel that holds a border between checks.
    vec2 count = shape[2].xy;
    vec2 check_px = 2.0 * shape[0].zw / count;
    vec2 at = vec2(p.x, -p.y) / check_px + 0.5 * count;
    vec2 border = floor(at + 0.5);
    at = clamp(border - 0.5 + share((at - border) * max(check_px, 1.0)), vec2(0.5), count - 0.5);
    return VALUE(texture2D(checks, at * shape[2].zw));
#endif
}

vec3 drive(VALUE light) {
#if defined(LINEAR)
    return vec3(light);
#elif !defined(TABLE)
    return vec3(exp2(log2(max(light, 1e-30)) * INVERSE_GAMMA));
#else
    vec3 at = vec3(sqrt(light) * (TABLE - 1.0) + 0.5) / TABLE;
#if defined(COLOUR)
    return vec3(ENTRY(at.r).r, ENTRY(at.g).g, ENTRY(at.b).b);
#else
    return ENTRY(at.r).rgb;
#endif
#endif
}

void main() {
    float covered = coverage();
#if defined(SPOT)
    if (covered <= 0.0) discard;
#endif
    VALUE c = clamp(contrast() * covered, -1.0, 1.0);
    // Thresholds from the R2 low-discrepancy sequence are even over any small patch of pixels.
    float threshold = 0.5 + DITHER * (fract(dot(gl_FragCoord.xy, vec2(0.7548777, 0.5698403))) - 0.5);
    vec3 level = floor(255.0 * drive(0.5 + 0.5 * c) + threshold);
    // Zero contrast is the background's own level, so that a picture has no visible frame.
    gl_FragColor = vec4(mix(BACKGROUND, level, vec3(abs(sign(c)))) / 255.0, 1.0);
}
"""


def sources(kind: Kind, size_px: tuple[int, int], gamma: Gamma, dither: bool) -> tuple[str, str]:
    """The vertex and the fragment shader for one kind of picture."""
    defined = {
        kind: "",
        "VALUE": "vec3" if kind == "COLOUR" else "float",
        "HALF_SCREEN": f"vec2({size_px[0] / 2}, {size_px[1] / 2})",
        "BACKGROUND": "vec3({}, {}, {})".format(*gamma.background),
        "DITHER": "0.99" if dither else "0.0",
    }
    if gamma.exponents is None:
        defined["TABLE"] = f"{INVERSE_SIZE}.0"
    elif set(gamma.exponents) == {1}:
        defined["LINEAR"] = ""
    elif len(set(gamma.exponents)) == 1:
        defined["INVERSE_GAMMA"] = repr(1 / gamma.exponents[0])
    else:
        defined["INVERSE_GAMMA"] = "vec3({!r}, {!r}, {!r})".format(*(1 / each for each in gamma.exponents))
    head = "#version 120\n" + "".join(f"#define {name} {value}\n" for name, value in defined.items())
    return head + _SHARED + _VERTEX, head + _SHARED + _FRAGMENT
