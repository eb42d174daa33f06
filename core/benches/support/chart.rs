//! A line chart of our times and a peer's, as an SVG with a logarithmic axis of time.

use std::fmt::Write;
use std::path::Path;

const LEFT: f64 = 70.0;
const RIGHT: f64 = 540.0;
const TOP: f64 = 50.0;
const BOTTOM: f64 = 290.0;
const TIMES: [&str; 8] = ["1 µs", "10 µs", "100 µs", "1 ms", "10 ms", "100 ms", "1 s", "10 s"];

pub(crate) struct Chart<'a> {
    pub title: &'a str,
    /// They are spread evenly along the bottom, and so are the points of a line.
    pub labels: Vec<String>,
    /// Ours and the peer's, each with its name and its times in seconds.
    pub lines: [(&'a str, Vec<f64>); 2],
}

impl Chart<'_> {
    /// Writes it to a file in `target/tmp`.
    pub(crate) fn save(&self, name: &str) {
        let decade = |seconds: f64| (seconds.log10() + 6.0).clamp(0.0, (TIMES.len() - 1) as f64);
        let decades = || self.lines.iter().flat_map(|(_, times)| times).map(|&time| decade(time));
        let (low, high) = (decades().fold(f64::MAX, f64::min).floor(), decades().fold(0.0, f64::max).ceil());
        let x = |index: usize, count: usize| LEFT + (RIGHT - LEFT) * index as f64 / (count - 1) as f64;
        let y = |decade: f64| BOTTOM - (BOTTOM - TOP) * (decade - low) / (high - low);

        let mut svg = String::from(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 680 330" font-family="sans-serif" font-size="13">"#,
        );
        let mut add = |element: String| writeln!(svg, "{element}").unwrap();
        add(r#"<rect width="680" height="330" fill="white"/>"#.into());
        add(format!(r#"<text x="{LEFT}" y="26" font-size="15">{}</text>"#, self.title));
        for (decade, label) in TIMES.iter().enumerate().take(high as usize + 1).skip(low as usize) {
            let y = y(decade as f64);
            add(format!(r#"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="gainsboro"/>"#));
            add(format!(r#"<text x="{}" y="{:.1}" text-anchor="end">{label}</text>"#, LEFT - 10.0, y + 4.0));
        }
        for (index, label) in self.labels.iter().enumerate() {
            let x = x(index, self.labels.len());
            add(format!(r#"<text x="{x:.1}" y="{}" text-anchor="middle">{label}</text>"#, BOTTOM + 22.0));
        }
        for ((name, times), colour) in self.lines.iter().zip(["royalblue", "chocolate"]) {
            let corner = |(index, &time)| format!("{:.1},{:.1}", x(index, times.len()), y(decade(time)));
            let corners = times.iter().enumerate().map(corner).collect::<Vec<_>>().join(" ");
            add(format!(r#"<polyline points="{corners}" fill="none" stroke="{colour}" stroke-width="2"/>"#));
            let end = y(decade(times[times.len() - 1])) + 4.0;
            add(format!(r#"<text x="{}" y="{end:.1}" fill="{colour}">{name}</text>"#, RIGHT + 12.0));
        }
        std::fs::write(Path::new(env!("CARGO_TARGET_TMPDIR")).join(name), svg + "</svg>\n").unwrap();
    }
}
