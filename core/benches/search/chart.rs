//! Search time against the size of the text, as an SVG with logarithmic axes.

use std::fmt::Write;

use crate::support::duration;

const LEFT: f64 = 70.0;
const RIGHT: f64 = 520.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 290.0;

/// Each point is the bytes of text, and the times of sigrope and of the scan.
pub(crate) fn draw(points: &[(usize, [f64; 2])]) -> String {
    let x = |bytes: usize| LEFT + (RIGHT - LEFT) * ((bytes as f64).log2() - 20.0) / 10.0;
    let y = |seconds: f64| BOTTOM - (BOTTOM - TOP) * (seconds.log10() + 6.0) / 5.0;
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 330" font-family="sans-serif" font-size="13">"#,
    );
    let mut add = |element: String| writeln!(svg, "{element}").unwrap();
    add(r#"<rect width="680" height="330" fill="white"/>"#.into());
    add(format!(
        r#"<text x="{LEFT}" y="26" font-size="15">Listing the matches of a rare substring of Linux sources, median</text>"#
    ));
    for (power, label) in (-6..).zip(["1 µs", "10 µs", "100 µs", "1 ms", "10 ms", "100 ms"]) {
        let y = y(10_f64.powi(power));
        add(format!(r#"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="gainsboro"/>"#));
        add(format!(r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#, LEFT - 10.0, y + 4.0));
    }
    for &(bytes, _) in points {
        add(format!(
            r#"<text x="{:.1}" y="{}" text-anchor="middle">{} MiB</text>"#,
            x(bytes),
            BOTTOM + 22.0,
            bytes >> 20
        ));
    }
    for (who, (name, colour)) in [("sigrope", "royalblue"), ("memmem", "chocolate")].into_iter().enumerate() {
        let line: Vec<(f64, f64)> = points.iter().map(|&(bytes, times)| (x(bytes), y(times[who]))).collect();
        let corners: Vec<String> = line.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        add(format!(r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#, corners.join(" ")));
        line.iter().for_each(|(x, y)| add(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#)));
        let last = points[points.len() - 1].1[who];
        add(format!(
            r#"<text x="{}" y="{:.1}" fill="{colour}">{name}, {}</text>"#,
            RIGHT + 12.0,
            y(last) + 4.0,
            duration(last)
        ));
    }
    svg + "</svg>\n"
}
