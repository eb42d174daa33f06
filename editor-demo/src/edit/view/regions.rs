//! The parts of the screen.

use ratatui::layout::Rect;

/// Where each part of the screen is. A part that is not shown is empty.
#[derive(Clone, Copy, Default)]
pub(crate) struct Regions {
    /// The left side of a comparison, and the line that names the sides.
    pub old_gutter: Rect,
    pub old_text: Rect,
    pub sides: Rect,
    pub gutter: Rect,
    pub text: Rect,
    pub strip: Rect,
    pub list_title: Rect,
    pub list: Rect,
    pub pattern: Rect,
    pub replacement: Rect,
    pub status: Rect,
    pub remark: Rect,
}
