//! Draws each contender's error against its time, as a log-log scatter plot in an SVG file.

use std::{error::Error, path::Path};

use plotters::prelude::*;

/// One contender's point in the plot.
pub struct Mark {
    pub label: String,
    /// Its time in milliseconds, and its RMS error as a fraction of the bounding box's diagonal.
    pub at: (f64, f64),
    /// Whether it is one of meshoptimizer's simplifiers.
    pub is_peer: bool,
}

pub fn draw(path: &Path, title: &str, marks: &[Mark]) -> Result<(), Box<dyn Error>> {
    let range = |axis: fn(&Mark) -> f64, headroom: f64| {
        let values = || marks.iter().map(axis);
        (values().fold(f64::MAX, f64::min) / 1.5..values().fold(0.0, f64::max) * headroom)
            .log_scale()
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
