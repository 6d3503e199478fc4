//! Translates our render shaders from the directives of naga_oil to WESL, so that each is written once.
//!
//! WESL puts a condition on one item at a time. So between `#ifdef` and `#endif`, each line must be a
//! whole statement, struct member or import. An `#import` names one item or module of `bevy_pbr`.

/// The last frame's matrix without TAA's jitter, in Bevy 0.19 and in 0.20. The first name exists in both,
/// but in 0.20 it includes the jitter, which would give still objects motion vectors.
const PREVIOUS_VIEW: [&str; 2] =
    ["previous_view_uniforms.clip_from_world", "previous_view_uniforms.unjittered_clip_from_world"];

pub(super) fn translate(text: &str) -> String {
    // The flag of each open `#ifdef`, negated after its `#else`.
    let mut conditions: Vec<String> = Vec::new();
    let mut wesl = String::new();
    for line in text.lines().map(str::trim) {
        if let Some(flag) = line.strip_prefix("#ifdef ") {
            conditions.push(flag.to_owned());
        } else if line == "#else" {
            conditions.last_mut().into_iter().for_each(|flag| flag.insert(0, '!'));
        } else if line == "#endif" {
            conditions.pop();
        } else if !line.is_empty() && !line.starts_with("//") {
            if !conditions.is_empty() {
                wesl += &format!("@if({}) ", conditions.join(" && "));
            }
            wesl += &match line.strip_prefix("#import bevy_pbr::") {
                Some(path) => format!("import bevy_pbr::{};", wesl_path(path)),
                None => with_constants(line).replace(PREVIOUS_VIEW[0], PREVIOUS_VIEW[1]),
            };
        }
        // Errors keep their line numbers.
        wesl.push('\n');
    }
    wesl
}

/// In WESL a module's path is that of its file.
fn wesl_path(path: &str) -> String {
    path.strip_prefix("prepass_")
        .map_or_else(|| format!("render::{path}"), |rest| format!("prepass::{rest}"))
}

/// Turns each `#{NAME}` into `constants::NAME`.
fn with_constants(line: &str) -> String {
    let mut parts = line.split("#{");
    let first = parts.next().unwrap_or_default().to_owned();
    parts.fold(first, |all, part| all + "constants::" + &part.replacen('}', "", 1))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_line_gets_the_conditions_around_it() {
        let lines = [
            ("#import bevy_pbr::mesh_functions", "import bevy_pbr::render::mesh_functions;"),
            ("#ifdef A", ""),
            (
                "#import bevy_pbr::prepass_bindings::b",
                "@if(A) import bevy_pbr::prepass::bindings::b;",
            ),
            ("#else", ""),
            ("    // A comment is no item.", ""),
            ("#ifdef B", ""),
            ("    x = #{N} * #{M};", "@if(!A && B) x = constants::N * constants::M;"),
            ("#endif", ""),
            ("#endif", ""),
            ("if x == #{N} { y(); }", "if x == constants::N { y(); }"),
        ];
        let text = lines.map(|(before, _)| before).join("\n");
        assert_eq!(translate(&text), lines.map(|(_, after)| after).join("\n") + "\n");
    }

    #[test]
    fn the_impostors_motion_vectors_leave_out_the_jitter() {
        let wesl = translate(include_str!("../far/impostor/impostor.wgsl"));
        assert!(wesl.contains(PREVIOUS_VIEW[1]) && !wesl.contains(PREVIOUS_VIEW[0]));
    }
}
