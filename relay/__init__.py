"""The fault locator: samples → core → record → locators → result → people."""
