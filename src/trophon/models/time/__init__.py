"""What happens to a model in time: forcings and events, and the checks of a run's timing."""
