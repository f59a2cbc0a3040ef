"""What people do with stored events: confirm their places, choose among them, and sum them up."""
