tester:
  password: tester-password
  superuser: true
incipient:
  password: open-sesame
  roles: [Watcher]
poster:
  password: poster-password
  roles: [Poster]
