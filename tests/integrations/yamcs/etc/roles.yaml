Watcher:
  ReadParameter: [".*"]
  WriteParameter: ["/SAT/GROUND/.*"]
  System: [GetMissionDatabase, ReadEvents, WriteEvents, ReadAlarms, ControlAlarms, ControlArchiving]
Poster:
  ReadParameter: [".*"]
  System: [GetMissionDatabase, ReadEvents, WriteEvents]
