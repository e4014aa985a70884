# What the tests of interrupted runs and of file attributes use.
install_packages acl attr strace
