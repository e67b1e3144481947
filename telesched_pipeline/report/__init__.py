"""What the staffing office reads. Private."""
