def signal_errors(*a):
    pass
