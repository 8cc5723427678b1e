"""Every MP on every scenario of a study, in a folder from which the work can be continued."""
