// Draws an octahedral impostor, in the main pass, the prepass and shadow maps. Its local space has the
// model's bounding sphere as the unit sphere.
//
// The directives must keep to what `compat/wesl.rs` translates.

#import bevy_pbr::mesh_functions
#import bevy_pbr::mesh_view_bindings::view
#ifdef PREPASS_PIPELINE
#ifdef MOTION_VECTOR_PREPASS
#import bevy_pbr::prepass_bindings::previous_view_uniforms
#endif
#else
#import bevy_pbr::mesh_bindings::mesh
#import bevy_pbr::pbr_functions
#import bevy_pbr::pbr_types
#endif

// The twin of the uniforms of `ImpostorMaterial`.
struct Material {
    half_extents: vec3<f32>,
    reflectance: f32,
    tint: vec4<f32>,
}

@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<uniform> material: Material;
// See `Atlas` for what these hold.
@group(#{MATERIAL_BIND_GROUP}) @binding(1) var color_atlas: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(2) var atlas_sampler: sampler;
@group(#{MATERIAL_BIND_GROUP}) @binding(3) var shape_atlas: texture_2d<f32>;
@group(#{MATERIAL_BIND_GROUP}) @binding(4) var surface_atlas: texture_2d<f32>;

// Shadows are looked up this many texels off the surface. The light sees other views than the camera,
// whose depths differ a little, so with less the surface shadows itself.
const SHADOW_OFFSET: f32 = 1.5;
// The direct light that normals in all directions catch, over that of one that is well lit.
const SCATTERED_LIGHT: f32 = 0.33;
// While it fades in, the impostor lies this far in front of the meshes, so that it covers them.
const FADE_OFFSET: f32 = 0.1;

struct Varyings {
    @builtin(position) position: vec4<f32>,
    // The ray through the quad, in local space: a point, and about a unit vector towards the eye.
    @location(0) origin: vec3<f32>,
    @location(1) to_eye: vec3<f32>,
    // The three views. Each has its direction, and its cell as `x + GRID × y`.
    @location(2) @interpolate(flat) first: vec4<f32>,
    @location(3) @interpolate(flat) second: vec4<f32>,
    @location(4) @interpolate(flat) third: vec4<f32>,
    // The weights of the views in `xyz`, and the opacity in `w`.
    @location(5) @interpolate(flat) weights: vec4<f32>,
    @location(6) @interpolate(flat) instance: u32,
}

fn is_orthographic() -> bool {
    return view.clip_from_view[3].w == 1.0;
}

fn view_at(cell: vec2<f32>) -> vec4<f32> {
    return vec4(direction_of(cell), cell.x + GRID * cell.y);
}

// The same measure of the pixel size as on the CPU: at the nearest point of the sphere.
fn opacity_of(instance: u32, world_from_local: mat4x4<f32>) -> f32 {
    let fade_start = bitcast<f32>(mesh_functions::get_tag(instance));
    if fade_start == 0.0 {
        return 1.0;
    }
    let radius = max(length(world_from_local[0].xyz), max(length(world_from_local[1].xyz), length(world_from_local[2].xyz)));
    let nearest = distance(view.world_position, world_from_local[3].xyz) - radius;
    let scale = select(nearest, length(view.world_from_view[1].xyz), is_orthographic());
    let pixel_size = 2.0 * scale / (view.viewport.w * abs(view.clip_from_view[1].y));
    return saturate((pixel_size / radius / fade_start - 1.0) / (FADE_RATIO - 1.0));
}

@vertex
fn vertex(@builtin(instance_index) instance: u32, @location(0) corner: vec3<f32>) -> Varyings {
    let world_from_local = mesh_functions::get_world_from_local(instance);
    let local_from_world = mesh_functions::get_local_from_world(instance);
    var to_eye = (local_from_world * vec4(view.world_from_view[2].xyz, 0.0)).xyz;
    var inverse_distance = 0.0;
    if !is_orthographic() {
        to_eye = (local_from_world * vec4(view.world_position, 1.0)).xyz;
        inverse_distance = 1.0 / max(length(to_eye), 1.5);
    }
    to_eye = normalize(to_eye);

    // The quad goes through the centre, and covers what the sphere and the AABB both project to.
    let frame = frame_of(to_eye);
    let extent = min(vec2(dot(abs(frame[0]), material.half_extents), dot(abs(frame[1]), material.half_extents)) + 4.0 / CELL, vec2(1.0));
    let opacity = opacity_of(instance, world_from_local);
    var out: Varyings;
    out.origin = frame * vec3(corner.xy * extent / (1.0 - inverse_distance), 0.0) * f32(opacity > 0.0);
    out.to_eye = to_eye - out.origin * inverse_distance;
    out.position = view.clip_from_world * (world_from_local * vec4(out.origin, 1.0));
    // A caster may lie before a shadow map's near plane.
    out.position.z = select(out.position.z, min(out.position.z, 1.0), is_orthographic());

    // The barycentrics of the direction in its triangle of the grid.
    let grid = cell_of(to_eye);
    let low = min(floor(grid), vec2(GRID - 2.0));
    let within = grid - low;
    out.first = view_at(low);
    out.second = view_at(low + select(vec2(0.0, 1.0), vec2(1.0, 0.0), within.x > within.y));
    out.third = view_at(low + 1.0);
    let barycentrics = vec3(1.0 - max(within.x, within.y), abs(within.x - within.y), min(within.x, within.y));
    // Squaring favours the nearest view, so less of the picture is doubled.
    out.weights = vec4(barycentrics * barycentrics / dot(barycentrics, barycentrics), opacity);
    out.instance = instance;
    return out;
}

// Sums over the views. All are premultiplied by coverage, which is `color.a`.
struct Blend {
    color: vec4<f32>,
    normal: vec3<f32>,
    // How far along the ray the surface lies.
    along: f32,
    // The roughness and the metalness, and their own coverage.
    surface: vec3<f32>,
}

// Stays half a texel inside the cell, or filtering would reach the next view.
fn atlas_uv(cell: vec2<f32>, in_view: vec2<f32>, mip: f32) -> vec2<f32> {
    let margin = 0.5 * exp2(ceil(mip)) / CELL;
    return (cell + clamp(in_view * vec2(0.5, -0.5) + 0.5, vec2(margin), vec2(1.0 - margin))) / GRID;
}

fn surface_at(cell: vec2<f32>, in_view: vec2<f32>, mip: f32) -> vec4<f32> {
    let coarse_mip = max(mip, SURFACE_MIP + 0.5);
    return textureSampleLevel(surface_atlas, atlas_sampler, atlas_uv(cell, in_view, coarse_mip), coarse_mip - SURFACE_MIP);
}

// From -1 to 1, and 0 where nothing is.
fn depth_of(surface: vec4<f32>) -> f32 {
    return (2.0 * surface.z - surface.a) / max(surface.a, 0.1);
}

fn add_view(sum: ptr<function, Blend>, in: Varyings, one: vec4<f32>, weight: f32, mip: f32) {
    let frame = frame_of(one.xyz);
    let origin = in.origin * frame;
    let to_eye = in.to_eye * frame;
    let row = floor((one.w + 0.5) / GRID);
    let cell = vec2(one.w - GRID * row, row);

    // Parallax: the ray moves on from the view's plane by the coarse depth there. That overshoots near
    // the outline, so the depth at the new place has half the say.
    let slope = to_eye.xy / to_eye.z;
    let crossing = origin.xy - slope * origin.z;
    let first_depth = depth_of(surface_at(cell, crossing, mip));
    let surface = surface_at(cell, crossing + slope * first_depth, mip);
    let hit = crossing + slope * 0.5 * (first_depth + depth_of(surface));

    let uv = atlas_uv(cell, hit, mip);
    let share = weight * f32(all(abs(hit) < vec2(1.0)));
    let color = textureSampleLevel(color_atlas, atlas_sampler, uv, mip);
    let shape = 2.0 * textureSampleLevel(shape_atlas, atlas_sampler, uv, mip) - color.a;
    (*sum).color += share * color;
    (*sum).normal += share * shape.xyz;
    (*sum).along += share * (shape.w - origin.z * color.a) / to_eye.z;
    (*sum).surface += weight * surface.xyw;
}

// Covers this fraction of the pixel's samples on average, so foliage keeps its density in every mip.
// Each instance has its own noise, or trees behind each other would cover the same samples.
fn samples_covered(coverage: f32, pixel: vec2<f32>, centre: vec3<f32>) -> u32 {
    let shifted = pixel + floor(64.0 * fract(vec2(dot(centre, vec3(0.71, 0.23, 0.37)), dot(centre, vec3(0.19, 0.53, 0.83)))));
    // Jimenez's interleaved gradient noise.
    let noise = fract(52.982918 * fract(dot(shifted, vec2(0.06711056, 0.00583715))));
    let sample_count = u32(#{SAMPLES});
    let count = min(u32(coverage * f32(sample_count) + noise), sample_count);
    let turned = ((1u << count) - 1u) << (u32(noise * 61.0 + shifted.x) % sample_count);
    return (turned | (turned >> sample_count)) & ((1u << sample_count) - 1u);
}

struct Output {
    @builtin(frag_depth) depth: f32,
#ifdef MASKS_SAMPLES
    @builtin(sample_mask) samples: u32,
#endif
#ifdef PREPASS_PIPELINE
#ifdef NORMAL_PREPASS
    @location(0) normal: vec4<f32>,
#endif
#ifdef MOTION_VECTOR_PREPASS
    @location(1) motion: vec2<f32>,
#endif
#else
    @location(0) color: vec4<f32>,
#endif
}

@fragment
fn fragment(in: Varyings) -> Output {
    let texels_per_pixel = 0.5 * CELL * max(length(dpdx(in.origin)), length(dpdy(in.origin)));
    // Blending three views blurs too, so the mip is half a step finer than usual.
    let mip = clamp(log2(texels_per_pixel) - 0.5, 0.0, LAST_MIP);
    var sum: Blend;
#ifdef SUN_SHADOW
    // A shadow map is filtered, so one view at random blends as well, for a third of the reads.
    let lot = fract(dot(in.position.xy, vec2(0.75487767, 0.5698403)));
    let later = select(in.third, in.second, lot < in.weights.x + in.weights.y);
    add_view(&sum, in, select(later, in.first, lot < in.weights.x), 1.0, mip);
#else
    add_view(&sum, in, in.first, in.weights.x, mip);
    add_view(&sum, in, in.second, in.weights.y, mip);
    add_view(&sum, in, in.third, in.weights.z, mip);
#endif

    let world_from_local = mesh_functions::get_world_from_local(in.instance);
    // A magnified texel would blur the outline, so the coverage gets as much more contrast.
    let contrast = clamp(1.0 / texels_per_pixel, 1.0, 2.0);
    let coverage = saturate((sum.color.a - 0.5) * contrast + 0.5);
    let samples = samples_covered(coverage * in.weights.w, floor(in.position.xy), world_from_local[3].xyz);
    if samples == 0u {
        discard;
    }
    let point = in.origin + in.to_eye * (sum.along / sum.color.a);
    let is_fading = mesh_functions::get_tag(in.instance) != 0u;
    let clip = view.clip_from_world * (world_from_local * vec4(point + in.to_eye * FADE_OFFSET * f32(is_fading), 1.0));
    // Opposite normals can cancel, and the mean then leans towards the eye.
    let local_normal = normalize(sum.normal / sum.color.a + 0.01 * in.to_eye);
    let normal = mesh_functions::mesh_normal_local_to_world(local_normal, in.instance);

    var out: Output;
    out.depth = saturate(clip.z / clip.w);
#ifdef MASKS_SAMPLES
    out.samples = samples;
#endif
#ifdef PREPASS_PIPELINE
#ifdef NORMAL_PREPASS
    out.normal = vec4(normal * 0.5 + 0.5, 1.0);
#endif
#ifdef MOTION_VECTOR_PREPASS
    let now = view.unjittered_clip_from_world * (world_from_local * vec4(point, 1.0));
    let before = previous_view_uniforms.clip_from_world * (mesh_functions::get_previous_world_from_local(in.instance) * vec4(point, 1.0));
    out.motion = (now.xy / now.w - before.xy / before.w) * vec2(0.5, -0.5);
#endif
#else
    var input = pbr_types::pbr_input_new();
    let surface = sum.surface.xy / max(sum.surface.z, 1e-3);
    // The mean of scattered normals is short, and they catch less direct light than their mean direction
    // would. Ambient light is the same for all, so the occlusion undoes that factor.
    let direct = mix(saturate(length(sum.normal) / sum.color.a), 1.0, SCATTERED_LIGHT);
    input.material.base_color = vec4(direct * sum.color.rgb / sum.color.a, 1.0);
    input.diffuse_occlusion = vec3(1.0 / direct);
    input.material.perceptual_roughness = select(1.0, surface.x, sum.surface.z > 1e-3);
    input.material.metallic = surface.y;
    input.material.reflectance = vec3(material.reflectance);
    input.material.flags |= pbr_types::STANDARD_MATERIAL_FLAGS_FOG_ENABLED_BIT;
    input.flags = mesh[in.instance].flags;
    input.frag_coord = vec4(in.position.xy, out.depth, 1.0 / clip.w);
    input.world_position = world_from_local * vec4(point + local_normal * (2.0 * SHADOW_OFFSET / CELL), 1.0);
    input.world_normal = normal;
    input.N = normal;
    input.is_orthographic = is_orthographic();
    input.V = pbr_functions::calculate_view(input.world_position, input.is_orthographic);
    let lit = pbr_functions::main_pass_post_lighting_processing(input, pbr_functions::apply_pbr_lighting(input));
    out.color = vec4(mix(lit.rgb, material.tint.rgb, material.tint.a), 1.0);
#endif
    return out;
}
