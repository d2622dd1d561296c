"""The searches for a private plant and for what to publish. They only propose: `check.privacy` decides."""
