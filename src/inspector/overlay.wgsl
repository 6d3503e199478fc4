// Fills an inspector overlay, a tint or a wireframe, with one unlit colour.
// The vertex stage is Bevy's, so skins and morph targets move it with the mesh.

@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<uniform> color: vec4f;

@fragment
fn fragment() -> @location(0) vec4f {
    return color;
}
