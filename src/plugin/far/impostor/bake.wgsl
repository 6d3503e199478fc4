// Draws one part of a model into one row of an impostor's atlas. Each instance is one view.
//
// The targets are multisampled and cleared to zero, and every sample is shaded. So the resolve gives
// means that are premultiplied by coverage.

struct Part {
    sphere_from_part: mat4x4<f32>,
    for_normals: mat3x3<f32>,
    uv_transform: mat3x3<f32>,
    base_color: vec4<f32>,
    // For the colour, the roughness and the normal map, 1 if it reads the second UV set.
    uv_sets: vec3<f32>,
    alpha_cutoff: f32,
    roughness: f32,
    metallic: f32,
    // The sign of the normal map's green, or 0 if there is no map.
    normal_map: f32,
    // The factor on a back face's normal.
    back_sign: f32,
    // These decode compressed vertices, and leave others as they are.
    position_offset: vec3<f32>,
    has_octahedral_normals: u32,
    position_scale: vec3<f32>,
    has_octahedral_tangents: u32,
    // For each UV set, the minimum and the size.
    uv_ranges: array<vec4<f32>, 2>,
}

@group(0) @binding(0) var<uniform> part: Part;
@group(0) @binding(1) var color_map: texture_2d<f32>;
@group(0) @binding(2) var color_sampler: sampler;
@group(0) @binding(3) var roughness_map: texture_2d<f32>;
@group(0) @binding(4) var roughness_sampler: sampler;
@group(0) @binding(5) var normal_map: texture_2d<f32>;
@group(0) @binding(6) var normal_sampler: sampler;

struct Vertex {
    @builtin(instance_index) view: u32,
    @location(0) position: vec3<f32>,
    @location(1) normal: vec3<f32>,
#ifdef HAS_UV_0
    @location(2) uv_0: vec2<f32>,
#endif
#ifdef HAS_UV_1
    @location(3) uv_1: vec2<f32>,
#endif
#ifdef HAS_TANGENT
    @location(4) tangent: vec4<f32>,
#endif
#ifdef HAS_COLOR
    @location(5) color: vec4<f32>,
#endif
}

struct Varyings {
    @builtin(position) position: vec4<f32>,
    @location(0) @interpolate(perspective, sample) normal_and_depth: vec4<f32>,
    @location(1) @interpolate(perspective, sample) uvs: vec4<f32>,
    @location(2) @interpolate(perspective, sample) tangent: vec4<f32>,
    @location(3) @interpolate(perspective, sample) color: vec4<f32>,
}

// See `Atlas` for what these hold.
struct Texels {
    @location(0) color: vec4<f32>,
    @location(1) shape: vec4<f32>,
    @location(2) surface: vec4<f32>,
}

// The twins of `Codec::decode`. A vertex format of two components leaves the others as (0, 1).
fn from_octahedral(pair: vec2<f32>) -> vec3<f32> {
    let z = 1.0 - abs(pair.x) - abs(pair.y);
    return normalize(vec3(select(pair, (1.0 - abs(pair.yx)) * sign_of(pair), z < 0.0), z));
}

fn decoded_tangent(stored: vec4<f32>) -> vec4<f32> {
    let decoded = vec4(from_octahedral(vec2(stored.x, 2.0 * abs(stored.y) - 1.0)), sign(stored.y));
    return select(stored, decoded, part.has_octahedral_tangents != 0u);
}

// With the material's transform.
fn decoded_uv(stored: vec2<f32>, range: vec4<f32>) -> vec2<f32> {
    return (part.uv_transform * vec3(range.xy + range.zw * stored, 1.0)).xy;
}

@vertex
fn vertex(in: Vertex) -> Varyings {
    let cell = vec2(f32(in.view % u32(GRID)), f32(in.view / u32(GRID)));
    let position = part.position_offset + part.position_scale * in.position;
    let in_view = (part.sphere_from_part * vec4(position, 1.0)).xyz * frame_of(direction_of(cell));
    let depth = in_view.z * 0.5 + 0.5;
    var out: Varyings;
    out.position = vec4((in_view.x + 2.0 * cell.x + 1.0) / GRID - 1.0, in_view.y, depth, 1.0);
    // The tip of Bevy's cone has a zero normal.
    let normal = part.for_normals * select(in.normal, from_octahedral(in.normal.xy), part.has_octahedral_normals != 0u);
    out.normal_and_depth = vec4(normal / max(length(normal), 1e-20), depth);
    out.color = part.base_color;
#ifdef HAS_UV_0
    out.uvs = decoded_uv(in.uv_0, part.uv_ranges[0]).xyxy;
#endif
#ifdef HAS_UV_1
    out.uvs = vec4(out.uvs.xy, decoded_uv(in.uv_1, part.uv_ranges[1]));
#endif
#ifdef HAS_TANGENT
    let own_tangent = decoded_tangent(in.tangent);
    let tangent = (part.sphere_from_part * vec4(own_tangent.xyz, 0.0)).xyz;
    out.tangent = vec4(tangent / max(length(tangent), 1e-20), own_tangent.w * sign(determinant(part.for_normals)));
#endif
#ifdef HAS_COLOR
    out.color *= in.color;
#endif
    return out;
}

@fragment
fn fragment(in: Varyings, @builtin(front_facing) is_front: bool) -> Texels {
    var color = in.color;
    var roughness_and_metallic = vec2(part.roughness, part.metallic);
    var normal = in.normal_and_depth.xyz;
#ifdef HAS_UV_0
    color *= textureSample(color_map, color_sampler, mix(in.uvs.xy, in.uvs.zw, part.uv_sets.x));
    roughness_and_metallic *= textureSample(roughness_map, roughness_sampler, mix(in.uvs.xy, in.uvs.zw, part.uv_sets.y)).gb;
#ifdef HAS_TANGENT
    // Some formats store only two components, so the third is always derived.
    let mapped = textureSample(normal_map, normal_sampler, mix(in.uvs.xy, in.uvs.zw, part.uv_sets.z)).xy;
    let tilt = (mapped * 2.0 - 1.0) * vec2(abs(part.normal_map), part.normal_map);
    let bitangent = in.tangent.w * cross(normal, in.tangent.xyz);
    normal = tilt.x * in.tangent.xyz + tilt.y * bitangent + sqrt(saturate(1.0 - dot(tilt, tilt))) * normal;
#endif
#endif
    if color.a < part.alpha_cutoff {
        discard;
    }
    normal = normalize(normal) * select(part.back_sign, 1.0, is_front);
    let depth = in.normal_and_depth.w;
    return Texels(vec4(color.rgb, 1.0), vec4(normal * 0.5 + 0.5, depth), vec4(roughness_and_metallic, depth, 1.0));
}
