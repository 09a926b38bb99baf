//! What the solver must know of a system that carries its own sensitivities.

/// The state is the system's own variables, followed by their derivatives by each parameter in turn.
pub trait Varied<R> {
    /// The names of the parameters.
    fn parameters(&self) -> &[String];

    /// Their values.
    fn values(&self) -> Vec<R>;

    /// The derivative of an event function by each parameter, at a fixed time.
    /// Nothing if no sensitivity can jump where its condition changes.
    fn moves(&mut self, watch: usize, t: R, y: &[R]) -> Vec<R>;

    /// Replaces `velocity` by the rate at which an event's reset changes as `y` moves with that velocity.
    fn reset_velocity(&mut self, watch: usize, t: R, y: &[R], velocity: &mut [R]);
}
