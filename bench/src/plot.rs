//! Error against time, as an SVG file.

use std::{error::Error, path::Path};

use plotters::prelude::*;

/// A contender's milliseconds, and its RMS error as a share of the diagonal.
pub struct Mark {
    pub label: String,
    pub at: (f64, f64),
    pub is_peer: bool,
}

pub fn draw(path: &Path, title: &str, marks: &[Mark]) -> Result<(), Box<dyn Error>> {
    let range = |axis: fn(&Mark) -> f64, room: f64| {
        let values = || marks.iter().map(axis);
        (values().fold(f64::MAX, f64::min) / 1.5..values().fold(0.0, f64::max) * room).log_scale()
    };
    let page = SVGBackend::new(path, (720, 440)).into_drawing_area();
    page.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&page)
        .caption(title, ("sans-serif", 20))
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(64)
        .build_cartesian_2d(range(|mark| mark.at.0, 4.0), range(|mark| mark.at.1, 1.5))?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 15))
        .x_desc("milliseconds")
        .y_desc("RMS error over the diagonal")
        .x_label_formatter(&|time| format!("{time:.0}"))
        .y_label_formatter(&|error| format!("{error:.0e}"))
        .draw()?;
    chart.draw_series(marks.iter().map(|mark| {
        let color = if mark.is_peer { RGBColor(200, 80, 0) } else { RGBColor(0, 90, 180) };
        EmptyElement::at(mark.at)
            + Circle::new((0, 0), 5, color.filled())
            + Text::new(mark.label.clone(), (8, -15), ("sans-serif", 15).into_font().color(&color))
    }))?;
    Ok(page.present()?)
}
