create table if not exists deliveries(number long auto_increment, source string, seqNum int, primary key(number))
insert into deliveries select source, seqNum from events_realtime
