"""The simulated board. It shares no line mathematics with the locators."""
