@group(#{MATERIAL_BIND_GROUP}) @binding(0) var<uniform> color: vec4f;

@fragment
fn fragment() -> @location(0) vec4f {
    return color;
}
