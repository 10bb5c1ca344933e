"""The sample study, declared as a user would declare one."""
