"""Tables as people save them: outage logs, patrol logs, line data and tower lists."""
