//! The cargo features that users' manifests name, and the other features that each turns on.

const MANIFEST: &str = include_str!("../../../Cargo.toml");

/// Each released feature, and the features of this crate that it enables.
const FEATURES: [(&str, &[&str]); 9] = [
    ("default", &["bevy", "morph", "picking"]),
    ("gpu", &[]),
    ("bevy", &["gpu"]),
    ("morph", &["bevy"]),
    ("picking", &["bevy"]),
    ("gltf", &["morph"]),
    ("egui", &["morph"]),
    ("cli", &["gpu"]),
    ("demo", &["cli", "egui", "gltf", "picking"]),
];

#[test]
fn each_feature_exists_and_enables_what_it_did() {
    let (_, table) = MANIFEST.split_once("[features]").unwrap();
    let table = table.split("\n[").next().unwrap();
    for (feature, enabled) in FEATURES {
        let entry = table.split_once(&format!("\n{feature} = ["));
        let (_, rest) = entry.unwrap_or_else(|| panic!("the feature {feature} is gone"));
        let (list, _) = rest.split_once(']').unwrap();
        for other in enabled {
            assert!(list.contains(&format!("\"{other}\"")), "{feature} must enable {other}");
        }
    }
}
