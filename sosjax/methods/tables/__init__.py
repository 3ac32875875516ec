"""The work round an engine: from models to tables, and from their gradients to derivatives with an error."""
