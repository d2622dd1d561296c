"""The statuses: verifying an answer, and the exact arguments that there is none or no least one."""
